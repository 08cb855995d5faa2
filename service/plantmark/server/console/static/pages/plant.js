import { query } from "../api.js";
import { useRole } from "../context.js";
import { html } from "../libraries.js";
import { Actions } from "../parts/actions.js";
import { AlarmFacts, distrusted, useRecords } from "../parts/alarm-facts.js";
import { Design } from "../parts/design.js";
import { EventTable } from "../parts/event-table.js";
import { GatewaySetup } from "../parts/gateway-setup.js";
import { Checks } from "../parts/history.js";
import { Empty, Loaded, NoSuchPlant } from "../parts/notices.js";
import { Proofs } from "../parts/proofs.js";
import { Readings, useTrend } from "../parts/readings.js";
import { Relearnt } from "../parts/relearnt.js";
import { Setup } from "../parts/setup.js";
import { State } from "../parts/state.js";
import { isUnarmed, Surveyed } from "../parts/survey.js";
import { CauseAndStep, sortedByTrust } from "../parts/trust.js";
import { ValveFaults, Valves } from "../parts/valves.js";
import { canLearn, usePlant } from "../plant-state.js";
import { usePoll } from "../polling.js";
import { link } from "../routing.js";

/** @typedef {import("../types.js").Plant} Plant */

/** @param {{id: string}} props */
export function PlantPage({ id }) {
  const polled = usePlant(id);
  const [isOperator, isAdmin] = [useRole("operator"), useRole("admin")];
  const trend = useTrend(id);
  if (polled.failure?.status === 404) return html`<${NoSuchPlant} id=${id} />`;
  const checks = trend.data?.trend?.checks ?? [];

  return html`<${Loaded} polled=${polled}>${(/** @type {Plant} */ plant) => html`
    <div class="heading"><h1>${id}</h1><${Actions} plant=${plant} /></div>
    <${StateAndAlarm} plant=${plant} />
    <${ValveFaults} plants=${[plant]} />
    ${isOperator && canLearn(plant) && isUnarmed(plant) && html`<${Surveyed} plant=${plant} />`}
    <div class="columns">
      <div class="column">
        ${
          isAdmin && !plant.last_sample
            ? html`<${GatewaySetup} id=${id} />`
            : html`<${Readings} plant=${plant} polled=${trend} />`
        }
        ${plant.plant.area && html`<${Proofs} plants=${[plant]} />`}
        <${Valves} plants=${[plant]} />
        ${isOperator && canLearn(plant) && !isUnarmed(plant) && html`<${Surveyed} plant=${plant} />`}
        ${isOperator && canLearn(plant) && html`<${Relearnt} plant=${plant} />`}
        <${RecentEvents} id=${id} />
      </div>
      ${
        (isOperator || checks.length > 0) &&
        html`<div class="column side">
        ${isOperator && html`<${Design} plant=${plant} />`}
        ${checks.length > 0 && html`<${Checks} checks=${checks} />`}
        ${isAdmin && html`<${Setup} plant=${plant} />`}
      </div>`
      }
    </div>`}
  <//>`;
}

/** @param {{plant: Plant}} props */
function StateAndAlarm({ plant }) {
  const records = useRecords(plant.alarm ? [plant] : []);
  const record = records[plant.id];
  if (!plant.alarm) return html`<${State} plant=${plant} />`;
  return html`<${State} plant=${plant} advice=${html`<${CauseAndStep} records=${record ? [record] : []} />`}>
    <${AlarmFacts} record=${record} suspects=${distrusted(record, plant.suspects)}
      unvouched=${sortedByTrust([plant], records).unknown} />
  <//>`;
}

/** @param {{id: string}} props */
function RecentEvents({ id }) {
  const polled = usePoll(`v1/events${query({ plant: id, limit: 8 })}`, 2);
  /** @param {{events: import("../types.js").Event[]}} answer */
  const draw = ({ events }) =>
    events.length
      ? html`<${EventTable} events=${events} />`
      : html`<${Empty}>None in the last year.<//>`;
  return html`<section class="card">
    <div class="heading"><h2>Events</h2><a href=${link("events", { plant: id })}>See all</a></div>
    <${Loaded} polled=${polled}>${draw}<//>
  </section>`;
}
