import { sentence } from "../api.js";
import { useConsole } from "../context.js";
import { ago, duration, moment, seconds } from "../format.js";
import { html } from "../libraries.js";
import { link } from "../routing.js";
import { Badge, kindOf } from "./badge.js";

/** @typedef {import("../types.js").Plant} Plant */

/** The one sentence of state, and the times behind it. @param {{plant: Plant}} props */
export function State({ plant }) {
  const { now, isStale } = useConsole();
  const { standby, last_alarm: lastAlarm } = plant;
  const evidence = link(`plants/${plant.id}/alarm`);
  /** @param {string} label @param {unknown} value */
  const fact = (label, value) => html`<div><dt>${label}</dt><dd>${value}</dd></div>`;
  /** @param {string | number | null} time */
  const age = (time, otherwise = "none yet") =>
    time ? html`<span title=${moment(time)}>${ago(time, now)}</span>` : otherwise;

  return html`<section class="card verdict ${isStale ? "" : kindOf(plant)}" aria-label="State">
    <${Badge} kind=${kindOf(plant)} />
    <p class="summary">${isStale ? `Last report: “${plant.summary}”` : plant.summary}</p>
    ${plant.alarm && html`<a class="button" href=${evidence}>See the evidence</a>`}
    ${plant.warnings.map((warning) => html`<p class="notice">${sentence(warning)}</p>`)}
    <dl class="facts inline">
      ${fact("Last answer", age(plant.last_answer, lastAlarm ? "none since the alarm" : undefined))}
      ${fact("Last sample", age(plant.last_sample))}
      ${fact("Gateway", isStale ? "unknown" : plant.connected ? "connected" : "not connected")}
      ${lastAlarm && fact("Last alarm", html`<a href=${evidence}>${moment(lastAlarm)}</a>`)}
      ${standby?.since && fact("In standby since", moment(standby.since))}
      ${
        standby?.until &&
        fact(
          "Ends",
          `${moment(standby.until)}, in ${duration(Math.max(0, seconds(standby.until) - now))}`,
        )
      }
    </dl>
    ${standby?.note && html`<blockquote>${standby.note}</blockquote>`}
  </section>`;
}
