import { query, request } from "../api.js";
import { downloadCsv } from "../downloads.js";
import { count } from "../format.js";
import { html } from "../libraries.js";
import { author, describe, EventTable } from "../parts/event-table.js";
import { Field, options } from "../parts/forms.js";
import { Empty, Loaded, Problem } from "../parts/notices.js";
import { useAction, usePoll } from "../polling.js";
import { link, replaceRoute } from "../routing.js";
import { PLANT_ID } from "./new-plant.js";

/** @typedef {import("../types.js").Event} Event */
/** @typedef {{plant?: string, type?: string}} Filter */

const PAGE_SIZE = 50;

const TYPES = {
  "": "Everything",
  "alarm,ack": "Alarms",
  "standby,standby_ended": "Standby",
  "retune,setpoint,relearn,learnt": "Tuning and learning",
  "plant_created,plant_replaced,plant_deleted,restored": "Plants and restores",
  "takeover,token_created,token_revoked": "Tokens and takeovers",
};

/** Every event that passes the filter, not only the page on screen. @param {Filter} filter */
async function download(filter) {
  const rows = [["time", "plant", "type", "what", "who", "note"]];
  let before = null;
  do {
    /** @type {{events: Event[], next: number | null}} */
    const page = await request("GET", `v1/events${query({ ...filter, before, limit: 1000 })}`);
    for (const event of page.events) {
      const { time, plant, type, details } = event;
      rows.push([time, plant ?? "", type, describe(event), author(event), details.note ?? ""]);
    }
    before = page.next;
  } while (before);
  downloadCsv("plantmark-events.csv", rows);
}

/** @param {{params: Filter & {before?: string}}} props */
export function EventsPage({ params: { plant = "", type = "", before } }) {
  const filter = { plant, type };
  const isPossible = !plant || PLANT_ID.test(plant);
  const path = `v1/events${query({ ...filter, before, limit: PAGE_SIZE })}`;
  const polled = usePoll(isPossible ? path : null, 2);
  const saving = useAction();
  /** @param {Filter} change */
  const narrow = (change) => replaceRoute(link("events", { ...filter, ...change }));

  const nothing = html`<${Empty} title=${plant || type ? "No event matches" : "No events yet"}>
    ${plant ? "Give a plant's whole id." : "Alarms, and every change that anyone makes, are listed here."}
  <//>`;
  /** @param {{events: Event[], next: number | null}} page */
  const draw = ({ events, next }) =>
    events.length
      ? html`<${EventTable} events=${events} hasPlants />
          <div class="pages">
            <span>${count(events.length, "event")}, newest first</span>
            ${before && html`<a class="button" href=${link("events", filter)}>Newest</a>`}
            ${next && html`<a class="button" href=${link("events", { ...filter, before: next })}>Older</a>`}
          </div>`
      : nothing;

  return html`
    <div class="heading">
      <h1>Events</h1>
      <${Field} label="Plant" type="search" placeholder="Any" value=${plant}
        onValue=${(/** @type {string} */ text) => narrow({ plant: text.trim() })} />
      <${Field} label="Show" as="select" value=${type}
        onValue=${(/** @type {string} */ type) => narrow({ type })}>${options(TYPES)}<//>
      <button aria-busy=${saving.busy} disabled=${!isPossible}
        onClick=${() => saving.run(() => download(filter))}>Download CSV</button>
    </div>
    <${Problem} failure=${saving.failure} />
    <section class="card flush" aria-label="Events">
      ${isPossible ? html`<${Loaded} polled=${polled}>${draw}<//>` : nothing}
    </section>`;
}
