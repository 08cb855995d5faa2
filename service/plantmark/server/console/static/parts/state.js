import { useConsole } from "../context.js";
import { ago, duration, list, moment } from "../format.js";
import { html } from "../libraries.js";
import { heldInputs } from "../plant-state.js";
import { link } from "../routing.js";
import { Badge, kindOf } from "./badge.js";
import { Warnings } from "./notices.js";
import { Standbys } from "./standby.js";

/** @typedef {import("../types.js").Plant} Plant */

export const FIRST_STEP = html`<b>Check the process another way:</b> a local gauge, a separate sensor,
  ${" "}or someone at the plant. The control room's screens may show a recording.`;

/** @param {string} label @param {unknown} value */
export const fact = (label, value) => html`<div><dt>${label}</dt><dd>${value}</dd></div>`;

/** What else holds while an alarm stands. @param {{plant: Plant}} props */
export function Held({ plant }) {
  const held = plant.alarm && heldInputs(plant);
  if (!held) return null;
  return html`<p class="notice"><b>The loop is not being controlled:</b> <bdi>${held}</bdi>, until the
    ${" "}alarm is acknowledged.</p>`;
}

/** @param {{plant: Plant}} props */
function Progress({ plant: { learning, status, connected, plant } }) {
  if (!learning || status !== "learning" || !connected) return null;
  const { samples, expected, most } = learning;
  /** @param {number} end */
  const left = (end) => duration(Math.max(end - samples, 1) * plant.sample_time);
  // Not a time of day: it may be waiting for its turn, or paused by a reading's limit.
  const words = `It needs about ${left(expected)} more of probing if the answer is clear, and at most ${left(most)}.`;
  return html`<div class="progress">
    <progress aria-label="Learning" value=${samples} max=${Math.max(expected, samples + 1)}></progress>
    <small>Probed for ${duration(samples * plant.sample_time)}. ${words}</small>
  </div>`;
}

/**
 * The one sentence of state, and the times behind it.
 * @param {{plant: Plant, advice?: unknown, children?: unknown}} props Children are more facts.
 */
export function State({ plant, advice, children }) {
  const { now, isStale } = useConsole();
  const { last_alarm: lastAlarm, unguarded_outputs: unguarded } = plant;
  const [kind, evidence] = [kindOf(plant), link(`plants/${plant.id}/alarm`)];
  const area = plant.plant.area;
  /** @param {string | number | null} time */
  const age = (time, otherwise = "none yet") =>
    time ? html`<span title=${moment(time)}>${ago(time, now)}</span>` : otherwise;

  return html`<section class="card verdict ${isStale ? "" : kind}" aria-label="State">
    <${Badge} kind=${kind} />
    <p class="summary">${isStale ? `Last report: “${plant.summary}”` : plant.summary}</p>
    ${plant.alarm && html`<a class="button" href=${evidence}>See the evidence</a>`}
    ${advice}
    ${
      plant.unanswered &&
      !plant.alarm &&
      html`<p class="advice"><b>Early warning.</b> It is not yet an alarm, and ends by itself if the
        ${" "}plant answers. ${FIRST_STEP}</p>`
    }
    <${Held} plant=${plant} />
    ${
      unguarded.length > 0 &&
      html`<p class="notice"><b>Not guarded: <bdi>${list(unguarded)}</bdi>.</b> A replay of${" "}
        ${unguarded.length > 1 ? "these readings" : "this reading"} alone would go unseen.</p>`
    }
    <${Warnings} warnings=${plant.warnings} />
    <${Progress} plant=${plant} />
    <dl class="facts inline">
      ${children}
      ${fact("Last answer", age(plant.last_answer, lastAlarm ? "none since the alarm" : undefined))}
      ${fact("Last sample", age(plant.last_sample))}
      ${fact("Gateway", isStale ? "unknown" : plant.connected ? "connected" : "not connected")}
      ${lastAlarm && fact("Last alarm", html`<a href=${evidence}>${moment(lastAlarm)}</a>`)}
      ${area && fact("Area", html`<a href=${link(`areas/${area}`)}>${area}</a>`)}
    </dl>
    <${Standbys} plant=${plant} />
  </section>`;
}
