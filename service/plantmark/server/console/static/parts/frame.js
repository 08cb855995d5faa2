// What surrounds every page: navigation, the count of alarms, and whether any of it is current.
import { request } from "../api.js";
import { Context } from "../context.js";
import { clock, count, moment, zone } from "../format.js";
import { html, useEffect, useErrorBoundary, useRef } from "../libraries.js";
import { useAction, usePoll, useTick } from "../polling.js";
import { link } from "../routing.js";
import { Icon } from "./badge.js";
import { Missing, Problem } from "./notices.js";

// Answers that are merely slow count too, as do those from before a laptop slept.
const STALE_SECONDS = 4;

/**
 * @param {{session: import("../types.js").Session, route: import("../routing.js").Route,
 *   onSignOut: () => void, children: unknown}} props
 */
export function Frame({ session, route, onSignOut, children }) {
  useTick();
  /** @type {import("../polling.js").Polled<import("../types.js").Status>} */
  const { data: status, failure, at } = usePoll("console/status", 1);
  const age = (Date.now() - at) / 1000;
  const isStale = Boolean(failure || (status && age > STALE_SECONDS));
  const now = status ? status.time + age : Date.now() / 1000;
  // Another tab may have signed in as somebody else.
  const { name, role } = status?.session ?? session;
  const alarms = status?.counts.alarm ?? 0;
  const signOut = useAction();
  const main = useRef(/** @type {HTMLElement | null} */ (null));
  const place = route.path.join("/");
  const [crash, recover] = useErrorBoundary((error) => console.error(error));

  useEffect(() => {
    recover();
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [place]);

  useEffect(() => {
    const state = isStale ? "No connection" : alarms ? count(alarms, "alarm") : "";
    document.title = [state, route.path[1], "Plantmark"].filter(Boolean).join(" · ");
    return () => {
      document.title = "Plantmark";
    };
  }, [isStale, alarms, place]);

  /** @param {string} path @param {string} label */
  const tab = (path, label) =>
    html`<a href=${link(path)} aria-current=${place === path ? "page" : undefined}>${label}</a>`;
  const leave = () => signOut.run(() => request("DELETE", "console/session").then(onSignOut));

  return html`<${Context.Provider} value=${{ role, now, isStale }}>
    <header class="bar">
      <button class="skip" onClick=${() => main.current?.focus()}>Skip to the page</button>
      <span class="brand"><img src="console/static/icon.svg" alt="" />Plantmark</span>
      <nav aria-label="Pages">
        ${tab("", "Fleet")} ${tab("events", "Events")} ${role === "admin" && tab("new", "New plant")}
      </nav>
      <span class="bar-alarms" role="status">
        ${
          alarms > 0 &&
          !isStale &&
          html`<a href=${link("", { show: "alarm" })}>
          <${Icon} kind="alarm" />${count(alarms, "alarm")}
        </a>`
        }
      </span>
      <span class="bar-clock">
        ${isStale ? "Not live" : status && `Live · ${clock(now)} ${zone(now)}`}
      </span>
      <span class="bar-user"><bdi>${name}</bdi><span> · ${role}</span></span>
      <button class="bar-leave" onClick=${leave}>Sign out</button>
    </header>
    <div class="banners" role="alert">
      ${
        isStale &&
        html`<p class="banner"><${Icon} kind="unguarded" /><span>
        <strong>No connection to the service.</strong>${" "}
        ${status && `What you see is from ${moment(status.time)}, and may be wrong now. `}
        Trying again.
      </span></p>`
      }
      ${
        !isStale &&
        status?.store === "down" &&
        html`<p class="banner">
        <${Icon} kind="unguarded" /><span><strong>The service cannot reach its store.</strong>${" "}
        Connected plants are still watched, but nothing can be changed. Do not restart it.</span>
      </p>`
      }
    </div>
    <main ref=${main} tabindex="-1" class=${isStale ? "stale" : ""}>
      <${Problem} failure=${signOut.failure} />
      ${crash ? html`<${Missing} title="This page could not be drawn">${String(crash)}<//>` : children}
    </main>
  <//>`;
}
