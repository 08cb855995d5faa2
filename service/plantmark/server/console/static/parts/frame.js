// What surrounds every page: navigation, the count of alarms, and whether any of it is current.
import { sessionEvents } from "../api.js";
import { Context } from "../context.js";
import { clock, count, moment, zone } from "../format.js";
import { html, useEffect, useErrorBoundary, useRef } from "../libraries.js";
import { useAction, useTick } from "../polling.js";
import { link } from "../routing.js";
import { useStatus } from "../status.js";
import { Icon } from "./badge.js";
import { Missing } from "./notices.js";

const MOST_NAMED = 5;

/**
 * @param {{session: import("../types.js").Session, route: import("../routing.js").Route,
 *   onSignOut: () => Promise<void>, children: unknown}} props
 */
export function Frame({ session, route, onSignOut, children }) {
  useTick();
  const service = useStatus();
  const { status, now, isStale, isPartial, knownAlarms, alarms } = service;
  // Another tab may have signed in as somebody else.
  const { name, role } = status?.session ?? session;
  const unanswered = status?.unanswered ?? 0;
  const signOut = useAction();
  const main = useRef(/** @type {HTMLElement | null} */ (null));
  const place = route.path.join("/");
  const [crash, recover] = useErrorBoundary((error) => console.error(error));
  const focusPage = () => main.current?.focus({ preventScroll: true });

  useEffect(() => {
    recover();
    focusPage();
  }, [place]);

  // What had the focus may go, as the button that opened a dialog does once its work is done.
  useEffect(() => {
    const observer = new MutationObserver(() => {
      if (document.activeElement === document.body) focusPage();
    });
    observer.observe(document.body, { childList: true, subtree: true });
    return () => observer.disconnect();
  }, []);

  const isWell = !isStale && !isPartial && status?.store === "up";
  useEffect(() => {
    if (isWell) sessionEvents.dispatchEvent(new Event("recovered"));
  }, [isWell]);

  const news = alarms ? count(alarms, "alarm") : unanswered ? `${unanswered} unanswered` : "";
  const state = isStale ? "No connection" : news || (isPartial ? "Alarms may be missing" : "");
  useEffect(() => {
    document.title = [state, route.path[1], "Plantmark"].filter(Boolean).join(" · ");
    return () => {
      document.title = "Plantmark";
    };
  }, [state, place]);

  /** @param {string} path @param {string} label */
  const tab = (path, label) =>
    html`<a href=${link(path)} aria-current=${place === path ? "page" : undefined}>${label}</a>`;
  /** @param {string} kind @param {string} show @param {string} words */
  const tally = (kind, show, words) =>
    html`<a class=${kind} href=${link("", { show })}><${Icon} kind=${kind} />${words}</a>`;
  const alarmsKey = `${alarms} ${status?.newest_alarm}`;
  const liveness = isPartial ? "Partly live" : "Live";

  return html`<${Context.Provider} value=${{ role, now, isStale, isPartial, knownAlarms, alarmsKey }}>
    <header class="top">
      <div class="bar">
        <button class="skip" onClick=${focusPage}>Skip to the page</button>
        <span class="brand"><img src="console/static/icon.svg" alt="" />Plantmark</span>
        <nav aria-label="Pages">
          ${tab("", "Fleet")} ${tab("events", "Events")} ${tab("coverage", "Coverage")}
          ${role === "admin" && [tab("tokens", "Tokens"), tab("new", "New plant")]}
        </nav>
        <span class="bar-alarms" role="status">
          ${alarms > 0 && !isStale && tally("alarm", "alarm", count(alarms, "alarm"))}
          ${unanswered > 0 && !isStale && tally("unanswered", "unguarded", `${unanswered} unanswered`)}
        </span>
        <span class="bar-clock">
          ${isStale ? "Not live" : status && `${liveness} · ${clock(now)} ${zone(now)}`}
        </span>
        <span class="bar-user"><bdi>${name}</bdi><span> · ${role}</span></span>
        <button class="bar-leave" aria-busy=${signOut.busy} onClick=${() => signOut.run(onSignOut)}>
          Sign out
        </button>
      </div>
      <div role="alert"><${Banner} ...${service} /></div>
    </header>
    <main ref=${main} tabindex="-1" class=${isStale ? "stale" : ""}>
      ${crash ? html`<${Missing} title="This page could not be drawn">${String(crash)}<//>` : children}
    </main>
  <//>`;
}

/** @param {ReturnType<typeof useStatus>} props */
function Banner({ status, isStale, isPartial, knownAlarms }) {
  /** @param {string} lead @param {unknown} rest */
  const banner = (lead, rest) =>
    html`<p class="banner"><${Icon} kind="unguarded" /><span><strong>${lead}</strong> ${rest}</span></p>`;
  if (isStale) {
    const age = status && `What you see is from ${moment(status.time)}, and may be wrong now. `;
    return banner("No connection to the service.", [age, "Trying again."]);
  }
  if (!isPartial && status?.store !== "down") return null;
  const more = knownAlarms.length - MOST_NAMED;
  const named = knownAlarms
    .slice(0, MOST_NAMED)
    .map((id, index) => [index ? ", " : "", html`<a href=${link(`plants/${id}/alarm`)}>${id}</a>`]);
  return banner("The service cannot reach its store.", [
    isPartial &&
      html`<strong>Alarms may be missing here:</strong> each replica knows only its own. `,
    "Connected plants are still watched, but nothing can be changed. Do not restart it.",
    named.length > 0 &&
      html` <strong>In alarm: ${named}${more > 0 && ` and ${more} more`}.</strong>`,
  ]);
}
