// Which valves prove which readings. A reading that rests on one valve stands out.
import { count, list } from "../format.js";
import { html } from "../libraries.js";
import { readingsOf } from "../plant-state.js";
import { link } from "../routing.js";

/** @typedef {import("../types.js").Plant} Plant */
/** @typedef {{plant: string, input: string}} Valve */

/** A plant's id names its valve, unless it has several. @param {Plant[]} plants @param {Valve} valve */
const nameOf = (plants, { plant, input }) =>
  (plants.find(({ id }) => id === plant)?.valves.length ?? 1) > 1 ? `${plant} ${input}` : plant;

/** @param {{plants: Plant[]}} props */
export function Proofs({ plants }) {
  /** @param {Valve} valve */
  const follows = ({ plant, input }) =>
    plants.find(({ id }) => id === plant)?.valves.find(({ name }) => name === input)?.following !==
    false;
  const readings = plants.flatMap((plant) =>
    readingsOf(plant).map((each) => ({
      ...each,
      plant: plant.id,
      valves: each.answers_to.filter(follows).map((valve) => nameOf(plants, valve)),
    })),
  );
  const valves = [...new Set(readings.flatMap((each) => each.valves))].sort();
  const alone = readings.filter((each) => each.valves.length === 1).length;

  /** @param {typeof readings[0]} reading */
  const row = ({ plant, name, valves: own, watched, guarded }) => html`<tr key="${plant} ${name}"
    class=${own.length === 1 ? "alone" : ""}>
    <th scope="row"><bdi>${name}</bdi> <small>of <a href=${link(`plants/${plant}`)}>${plant}</a></small></th>
    <td class="by">
      ${own.length === 1 && html`<b>Only <bdi>${own[0]}</bdi></b>`}
      ${own.length > 1 && html`${count(own.length, "valve")}<small class="names">: <bdi>${list(own)}</bdi></small>`}
      ${!own.length && (watched ? "Only watched" : html`<b>No valve</b>`)}
      ${own.length > 0 && !guarded && html` <small>not guarded now</small>`}
    </td>
    ${valves.map((valve) => html`<td class="proof" title="${valve}, ${name} of ${plant}">${own.includes(valve) && "●"}</td>`)}
  </tr>`;

  return html`<section class="card" aria-label="Which valves prove which readings">
    <h2>Which valves prove which readings</h2>
    ${
      valves.length
        ? html`<p class="lead">A reading is proved live by any valve that it answers.
            ${alone > 0 && ` ${count(alone, "reading")} would be unguarded if one valve stopped.`}</p>
          <div class="proofs" tabindex="0" role="group" aria-label="Readings by valves"><table>
            <thead><tr>
              <th scope="col">Reading</th><th scope="col">Proved by</th>
              ${valves.map((valve) => html`<th scope="col" class="proof"><span>${valve}</span></th>`)}
            </tr></thead>
            <tbody>${readings.map(row)}</tbody>
          </table></div>`
        : html`<p class="footnote">No reading is known to answer a valve yet.</p>`
    }
  </section>`;
}
