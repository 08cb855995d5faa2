// In an incident: its likeliest cause, the first step, and which readings to steer by.
import { useConsole } from "../context.js";
import { ago, list, seconds } from "../format.js";
import { html } from "../libraries.js";
import { readingsOf } from "../plant-state.js";
import { link } from "../routing.js";
import { distrusted } from "./alarm-facts.js";
import { FIRST_STEP } from "./state.js";

/** @typedef {import("../types.js").Plant} Plant */
/** @typedef {import("../types.js").Evidence} Evidence */
/** @typedef {import("../types.js").Reading & {plant: string}} Reading */

/** Whether every alarm is put down to its valve. @param {Evidence[]} records */
const areValves = (records) =>
  records.length > 0 && records.every(({ cause }) => cause === "valve");

/** @param {Evidence[]} records @param {boolean} isPooled */
function likeliestCause(records, isPooled) {
  const frozen = records.flatMap(({ findings }) =>
    findings.filter(({ kind }) => kind === "frozen"),
  );
  if (areValves(records))
    return "a valve that does not move. Its position feedback does not follow.";
  if (records.length > 0 && frozen.length >= records.length) {
    return `a frozen transmitter (${list(frozen.flatMap(({ output }) => output ?? []))}), or a forged value.`;
  }
  if (records.some(({ cause }) => cause === "reading")) {
    return "a replay, or a failed transmitter. The valve is known to move.";
  }
  if (isPooled) {
    return "a replay. The evidence of several loops together raised the alarm, so one stuck valve cannot be the cause.";
  }
  return records.length > 1
    ? "a replay, or a failure that they share, such as a loss of instrument air."
    : "a replay, a failed transmitter or a stuck valve. Nothing shows which.";
}

/** @param {{records: Evidence[], isPooled?: boolean}} props The records of the alarms that stand. */
export const CauseAndStep = ({ records, isPooled = false }) => html`
  ${records.length > 0 && html`<p class="advice"><b>Likeliest cause:</b> <bdi>${likeliestCause(records, isPooled)}</bdi></p>`}
  <p class="advice">${
    areValves(records)
      ? html`<b>Have someone look at the valve,</b> its air and its positioner. Until it moves, nothing
        ${" "}proves these readings, so check the process another way too.`
      : FIRST_STEP
  }</p>`;

/**
 * An answer from before the latest alarm proves nothing, as the replay may have spread since.
 * @param {Plant[]} plants
 * @param {Record<string, Evidence | undefined>} records By plant.
 */
export function sortedByTrust(plants, records) {
  const since = Math.max(0, ...plants.map((each) => seconds((each.alarm && each.last_alarm) || 0)));
  /** @type {Record<"distrusted" | "proved" | "unknown", Reading[]>} */
  const lists = { distrusted: [], proved: [], unknown: [] };
  for (const plant of plants) {
    const named = plant.alarm ? distrusted(records[plant.id], plant.suspects) : [];
    for (const reading of readingsOf(plant)) {
      const isAccused = plant.alarm && (!named.length || named.includes(reading.name));
      const isProved = reading.guarded && seconds(reading.last_answer ?? 0) > since;
      const kind = isAccused || reading.unanswered ? "distrusted" : isProved ? "proved" : "unknown";
      lists[kind].push({ ...reading, plant: plant.id });
    }
  }
  return lists;
}

/** @param {{plants: Plant[], records: Record<string, Evidence | undefined>}} props */
export function TrustLists({ plants, records }) {
  const { now, isStale } = useConsole();
  const { distrusted, proved, unknown } = sortedByTrust(plants, records);
  const inAlarm = plants.filter(({ alarm }) => alarm).map(({ id }) => id);
  /** @param {string} title @param {string} meaning @param {Reading[]} readings @param {(reading: Reading) => unknown} why */
  const listed = (title, meaning, readings, why) => html`<section aria-label=${title}>
    <h2>${title}</h2>
    <p class="footnote">${readings.length ? meaning : "None."}</p>
    <ul>${readings.map(
      (each) => html`<li key="${each.plant} ${each.name}">
      <b><bdi>${each.name}</bdi></b> of <a href=${link(`plants/${each.plant}`)}>${each.plant}</a> <small>${why(each)}</small>
    </li>`,
    )}</ul>
  </section>`;
  // With no connection, nothing has been proved just now.
  const [live, rest] = isStale ? [[], [...proved, ...unknown]] : [proved, unknown];
  return html`<div class="trust">
    ${listed("Do not trust", "They do not answer the valves.", distrusted, ({ plant }) =>
      inAlarm.includes(plant) ? "in alarm" : "early warning",
    )}
    ${listed("Proved live just now", "You can steer by these.", live, (each) =>
      ago(each.last_answer ?? 0, now),
    )}
    ${listed("Not vouched for", "They may be live, or replayed too.", rest, (each) =>
      each.watched ? "only watched" : each.guarded ? "not checked since" : each.reason,
    )}
  </div>`;
}
