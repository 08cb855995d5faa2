// Numbers, times and durations in an operator's words. Times are local, and name their zone.

const DAY = 86400;
const YEAR = 365 * DAY;

/** @type {Intl.DateTimeFormatOptions} */
const CLOCK = { hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23" };
const bareClock = new Intl.DateTimeFormat(undefined, CLOCK);
const zoneOnly = new Intl.DateTimeFormat(undefined, { timeZoneName: "short" });
const dayOnly = new Intl.DateTimeFormat(undefined, { day: "numeric", month: "short" });
const dayAndYear = new Intl.DateTimeFormat(undefined, { dateStyle: "medium" });

/** @typedef {number | string} Time Seconds since 1970, or ISO 8601. */

/** @param {Time} time */
export const seconds = (time) => (typeof time === "number" ? time : Date.parse(time) / 1000);

/** @param {Time} time */
export const date = (time) => new Date(seconds(time) * 1000);

/** @param {Time} time */
export const clock = (time) => bareClock.format(date(time));

/** @param {Time} time */
export const zone = (time) =>
  zoneOnly.formatToParts(date(time)).find((part) => part.type === "timeZoneName")?.value ?? "";

/** The time of day and its zone, after the date unless that is today. @param {Time} time */
export function moment(time) {
  const [then, today] = [date(time), new Date()];
  const days = then.getFullYear() === today.getFullYear() ? dayOnly : dayAndYear;
  const day = then.toDateString() === today.toDateString() ? "" : `${days.format(then)}, `;
  return `${day}${clock(time)} ${zone(time)}`;
}

/** @param {number} value */
export const figure = (value, digits = 3) =>
  value.toLocaleString("en", {
    maximumSignificantDigits: digits,
    notation:
      value && (Math.abs(value) >= 1e9 || Math.abs(value) < 1e-5) ? "scientific" : "standard",
  });

/** @param {number} number @param {string} noun */
export const count = (number, noun) =>
  `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

/** A figure with its unit. @param {number} value @param {string | null} [unit] */
export const amount = (value, unit, digits = 3) =>
  `${figure(value, digits)}${unit && unit !== "%" ? " " : ""}${unit ?? ""}`;

/** As "2 days 12 h", where `whole` has `size` of the smaller unit. */
const twoUnits = (
  /** @type {number} */ total,
  /** @type {number} */ size,
  /** @type {(number: number) => string} */ whole,
  /** @type {string} */ unit,
) => `${whole(Math.floor(total / size))}${total % size ? ` ${total % size} ${unit}` : ""}`;

/** @param {number} span In seconds. With `isExact`, minutes come with their seconds. */
export function duration(span, isExact = false) {
  if (span < 10) return `${figure(span, 2)} s`;
  if (span < 90) return `${Math.round(span)} s`;
  const [minutes, hours] = [Math.round(span / 60), Math.round(span / 3600)];
  if (minutes < 60) {
    return isExact ? twoUnits(Math.round(span), 60, (n) => `${n} min`, "s") : `${minutes} min`;
  }
  if (span < 2 * DAY) return twoUnits(minutes, 60, (n) => `${n} h`, "min");
  if (span < 10 * DAY) return twoUnits(hours, 24, (n) => count(n, "day"), "h");
  if (span < 0.99 * YEAR) return count(Math.round(span / DAY), "day");
  if (span > 1000 * YEAR) return "over 1,000 years";
  return count(Number((span / YEAR).toPrecision(2)), "year");
}

/** @param {Time} time @param {number} now */
export function ago(time, now) {
  const age = Math.round(now - seconds(time));
  return age < 2 ? "just now" : `${duration(age)} ago`;
}

/** @param {{name: string, unit?: string | null}} signal */
export const withUnit = ({ name, unit }) => (unit ? `${name} (${unit})` : name);

/** @param {string[]} names */
export const list = (names) => new Intl.ListFormat("en").format(names);

/** @param {import("./types.js").Drill} drill */
export function drillWords({ replays, caught, warning, alarm }) {
  /** @param {string} name @param {import("./types.js").Delays} delays */
  const times = (name, delays) =>
    delays?.median
      ? `; ${name} in ${duration(delays.median)}${delays.p95 ? ` (95% within ${duration(delays.p95)})` : ""}`
      : "";
  return `${caught} of ${count(replays, "replay")} caught${times("warning", warning)}${times("alarm", alarm)}`;
}
