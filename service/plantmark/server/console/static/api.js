// Requests to the service. The session is a cookie that this code cannot read.

/** A request that failed. Its status is 0 if no answer came. */
export class Failure extends Error {
  /**
   * @param {number} status
   * @param {string} message
   * @param {{field: string, message: string}[]} problems
   */
  constructor(status, message, problems = []) {
    super(message);
    this.status = status;
    this.problems = problems;
  }

  get isOutage() {
    return !this.status || this.status >= 500;
  }
}

/** Fires "ended" when the service no longer accepts the session, and "recovered" after an outage. */
export const sessionEvents = new EventTarget();

const KEY = "plantmark-key";
const newKey = () => crypto.getRandomValues(new Uint32Array(6)).join("-");
let spareKey = newKey();

/** This browser's half of a session, which no other origin can read or send. See cookies.py. */
function browserKey() {
  try {
    if (!localStorage.getItem(KEY)) localStorage.setItem(KEY, spareKey);
    return localStorage.getItem(KEY) ?? spareKey;
  } catch {
    return spareKey; // With storage turned off, a session lasts until the page is reloaded.
  }
}

/** Signs every tab out, even if the service cannot be told: the cookie alone is of no use. */
export function discardKey() {
  spareKey = newKey();
  try {
    localStorage.removeItem(KEY);
  } catch {
    // Then it was never stored.
  }
}

/** For a request that may have to wait for a design. */
export const DESIGN_SECONDS = 600;

/**
 * @param {string} method
 * @param {string} path Relative, so that a proxy may serve the console under a prefix.
 * @param {{body?: unknown, token?: string, seconds?: number, isNew?: boolean, isText?: boolean}} options
 *   With `isNew`, a PUT replaces nothing.
 * @returns {Promise<any>}
 */
export async function request(method, path, { body, token, seconds = 30, isNew, isText } = {}) {
  const headers = new Headers({ "Plantmark-Console": browserKey() });
  if (isNew) headers.set("If-None-Match", "*");
  if (token) headers.set("Authorization", `Bearer ${token}`);
  let response;
  let text;
  try {
    response = await fetch(path, {
      method,
      headers,
      body: body === undefined || body instanceof Blob ? body : JSON.stringify(body),
      signal: AbortSignal.timeout(seconds * 1000),
    });
    text = await response.text();
  } catch {
    const doubt = method === "GET" ? "" : " Check whether it took effect before you try again.";
    throw new Failure(0, `The service did not answer.${doubt}`);
  }
  const answer = isText && response.ok ? text : parse(text);
  if (response.ok && answer !== undefined) return answer;
  if (response.status === 401 && !token) sessionEvents.dispatchEvent(new Event("ended"));
  const detail = answer?.detail ?? `the service is unavailable (HTTP ${response.status})`;
  throw new Failure(response.status, sentence(detail), answer?.problems);
}

/** A proxy's error page is not JSON. @param {string} text */
function parse(text) {
  try {
    return text ? JSON.parse(text) : null;
  } catch {
    return undefined;
  }
}

/** @param {string} text */
export function sentence(text) {
  const startsWithKey = /^\S+:/.test(text);
  const start = startsWithKey ? text : text.charAt(0).toUpperCase() + text.slice(1);
  return /[.?!]$/.test(start) ? start : `${start}.`;
}

/** A query string of the values that are set. @param {Record<string, unknown>} values */
export function query(values) {
  const given = Object.entries(values).filter(([, value]) => value);
  const text = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  return text && `?${text}`;
}

/** How a plant's id and an area's name are spelt. */
export const IDENTIFIER = /^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$/;

/** @param {string} id */
export const plantPath = (id) => `v1/plants/${encodeURIComponent(id)}`;

/** @param {string} name */
export const areaPath = (name) => `v1/areas/${encodeURIComponent(name)}`;
