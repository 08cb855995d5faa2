// An area: which of its readings to trust, what proves them, and the state of its valves.
import { query } from "../api.js";
import { useRole } from "../context.js";
import { html } from "../libraries.js";
import { Incident } from "../parts/area-alarm.js";
import { Couplings } from "../parts/couplings.js";
import { Loaded, Missing } from "../parts/notices.js";
import { PlantTable } from "../parts/plant-table.js";
import { Proofs } from "../parts/proofs.js";
import { isUnarmed, Surveyed } from "../parts/survey.js";
import { ValveFaults, Valves } from "../parts/valves.js";
import { WideActions, WideStandbys } from "../parts/wide-standby.js";
import { usePoll } from "../polling.js";
import { link } from "../routing.js";

/** @param {{area: string}} props */
export function AreaPage({ area }) {
  const polled = usePoll(`console/fleet${query({ area })}`, 1);
  const detailed = usePoll(`v1/plants${query({ area })}`, 1);
  /** @type {import("../types.js").Plant[]} */
  const states = detailed.data?.plants ?? [];
  const isOperator = useRole("operator");
  if (polled.data && !polled.data.matches) {
    return html`<${Missing} title="No such area">No plant's file names the area <b>${area}</b>.<//>`;
  }
  /** @param {import("../types.js").Fleet} fleet */
  const draw = ({ plants, matches, extent }) => html`
    <${Incident} area=${area} plants=${states} />
    <${ValveFaults} plants=${states} />
    <${WideStandbys} extent=${extent} />
    <${Proofs} plants=${states} />
    <section class="card flush" aria-label="Plants">
      <${PlantTable} plants=${plants} isOneArea />
      ${
        matches > plants.length &&
        html`<div class="pages"><a href=${link("", { area })}>See all ${matches} in Fleet</a></div>`
      }
    </section>
    ${isOperator && states.filter(isUnarmed).map((plant) => html`<${Surveyed} key=${plant.id} plant=${plant} isNamed />`)}
    <${Valves} plants=${states} area=${area} />
    <${Couplings} area=${area} />`;

  return html`
    <div class="heading">
      <h1>Area ${area}</h1>
      <a href=${link("events", { area })}>Its events</a>
      <a href=${link("coverage", { area })}>Its coverage</a>
      <${WideActions} area=${area} extent=${polled.data?.extent} />
    </div>
    <${Loaded} polled=${{ ...polled, failure: polled.failure ?? detailed.failure }}>${draw}<//>`;
}
