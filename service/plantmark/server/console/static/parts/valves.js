// Whether each valve follows its probes, and its gain and travel over weeks.
import { query, sentence } from "../api.js";
import { amount, figure, list } from "../format.js";
import { html } from "../libraries.js";
import { usePoll } from "../polling.js";
import { link } from "../routing.js";
import { Sparkline } from "./sparkline.js";

/** @typedef {import("../types.js").Plant} Plant */
/** @typedef {import("../types.js").Values} Values */

/** @param {Plant[]} plants */
const valvesOf = (plants) =>
  plants.flatMap(({ id, valves, plant }) =>
    valves.map((valve) => {
      const unit = plant.inputs?.find(({ name }) => name === valve.name)?.unit;
      return { ...valve, unit, plant: id };
    }),
  );

/** Work for maintenance, told apart from an alarm. @param {{plants: Plant[]}} props */
export function ValveFaults({ plants }) {
  const faulty = valvesOf(plants.filter(({ alarm }) => !alarm)).filter(
    ({ following }) => following === false,
  );
  if (!faulty.length) return null;
  const names = list(faulty.map(({ name, plant }) => `${name} of ${plant}`));
  return html`<section class="card maintenance" aria-label="Valve fault">
    <p class="summary"><b>For maintenance:</b> <bdi>${names}</bdi> ${faulty.length > 1 ? "do" : "does"} not follow the probes.</p>
    <p>The readings answer other valves, so this is no sign of a replay. Have someone look for a stuck
      ${" "}valve, lost air, or a loop left in manual.</p>
  </section>`;
}

/** @param {{now: string, days?: Values, what: string}} props */
function OverWeeks({ now, days = [], what }) {
  const known = days.filter((value) => value !== null);
  const words = `${what} in the last 12 weeks: from ${figure(known[0] ?? 0, 2)} to ${figure(known.at(-1) ?? 0, 2)}`;
  return html`<div class="over-weeks"><span>${now}</span><${Sparkline} values=${days} words=${words} isFromZero /></div>`;
}

/** @param {{plants: Plant[], area?: string}} props Those of an area, or one plant. */
export function Valves({ plants, area }) {
  const valves = valvesOf(plants);
  const path = `console/wear${query(area ? { area } : { plant: plants[0]?.id })}`;
  const wear = usePoll(valves.length ? path : null, 60, { timeout: 20 }).data;
  if (!valves.length) return null;

  /** @param {typeof valves[0]} valve */
  const row = ({ plant, name, unit, following, reason, gain, travel_per_hour: travel }) => {
    const days = wear?.[plant]?.[name];
    const state = following
      ? "Follows"
      : following === false
        ? html`<b>Does not follow</b>`
        : "Not known";
    return html`<tr key="${plant} ${name}">
      <th scope="row"><bdi>${name}</bdi>${area && html` <small>of <a href=${link(`plants/${plant}`)}>${plant}</a></small>`}</th>
      <td data-label="State">${state}${reason && following !== false && html` <small>${sentence(reason)}</small>`}</td>
      <td data-label="Gain"><${OverWeeks} what="Gain" days=${days?.gain} now=${gain === null ? "–" : figure(gain, 2)} /></td>
      <td data-label="Travel an hour"><${OverWeeks} what="Travel" days=${days?.travel_per_hour}
        now=${travel === null ? "–" : amount(travel, unit, 2)} /></td>
    </tr>`;
  };
  return html`<section class="card" aria-label="Valves">
    <h2>Valves</h2>
    <p class="lead">A gain of 1 is the answer that was learnt, and one that falls is a sign of wear. The
      ${" "}lines show the last 12 weeks.</p>
    <table class="report valves">
      <thead><tr>${["Valve", "State", "Gain", "Travel an hour"].map((head) => html`<th scope="col">${head}</th>`)}</tr></thead>
      <tbody>${valves.map(row)}</tbody>
    </table>
  </section>`;
}
