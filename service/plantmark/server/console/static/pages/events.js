import { IDENTIFIER, query, request } from "../api.js";
import { useConsole } from "../context.js";
import { downloadCsv } from "../downloads.js";
import { count } from "../format.js";
import { html } from "../libraries.js";
import { author, describe, EventTable, TYPES } from "../parts/event-table.js";
import { AreaField, DayFields, period, periodProblem } from "../parts/filters.js";
import { Field, options } from "../parts/forms.js";
import { Empty, Loaded, Problem } from "../parts/notices.js";
import { useAction, usePoll } from "../polling.js";
import { link, replaceRoute } from "../routing.js";

/** @typedef {import("../types.js").Event} Event */
/** @typedef {Partial<Record<"plant" | "type" | "token" | "area" | "from" | "to", string>>} Filter */

const PAGE_SIZE = 50;

/** @type {Record<string, string>} */
const GROUPS = {
  "": "Everything",
  "alarm,ack,note": "Alarms",
  "unguarded,guarded": "Gaps in guarding",
  "standby,standby_ended": "Standby",
  "valve_fault,valve_recovered,armed,disarmed": "Valves and arming",
  "retune,setpoint,relearn,learnt,learning_failed,drill": "Tuning and learning",
  "plant_created,plant_replaced,plant_deleted,restored": "Plants and restores",
  "takeover,token_created,token_revoked": "Tokens and takeovers",
};

/** Every event that passes the filter, not only the page on screen. @param {object} asked */
async function download(asked) {
  const rows = [["time (UTC)", "plant", "type", "what", "who", "token id", "note"]];
  let before = null;
  do {
    /** @type {{events: Event[], next: number | null}} */
    const page = await request("GET", `v1/events${query({ ...asked, before, limit: 1000 })}`);
    for (const event of page.events) {
      const { time, plant, type, details } = event;
      const { name, id } = author(event);
      rows.push([time, plant ?? "", type, describe(event), name, id, details.note ?? ""]);
    }
    before = page.next;
  } while (before);
  downloadCsv("plantmark-events.csv", rows);
}

/** The plants whose ids hold this text, and the one that it means in any letter case. */
function usePlantSearch(/** @type {string} */ typed) {
  /** @type {string[]} */
  const ids = usePoll(`console/names${query({ search: typed })}`, 30).data?.plants ?? [];
  const alike = ids.find((id) => id.toLowerCase() === typed.toLowerCase());
  return { ids, meant: ids.includes(typed) ? typed : (alike ?? typed) };
}

/** @param {{params: Filter & {before?: string}}} props `before` lists where each page so far began. */
export function EventsPage({
  params: { before, plant = "", token = "", area, from, to, ...rest },
}) {
  const type = rest.type?.toLowerCase() ?? "";
  const filter = { plant, type, token, area, from, to };
  const trail = before?.split(",").filter((id) => /^\d{1,15}$/.test(id)) ?? [];
  const { ids, meant } = usePlantSearch(plant);
  const unknownType = type ? type.split(",").find((each) => !TYPES.includes(each)) : undefined;
  const problem = periodProblem(from, to, useConsole().now);
  const isPossible =
    !problem &&
    unknownType === undefined &&
    [plant, area].every((id) => !id || IDENTIFIER.test(id));
  const asked = { plant: meant, type, token: token.trim(), area, ...period(from, to) };
  const path = `v1/events${query({ ...asked, before: trail.at(-1), limit: PAGE_SIZE })}`;
  const polled = usePoll(isPossible ? path : null, 2);
  const saving = useAction();
  /** @param {Filter} change */
  const narrow = (change) => replaceRoute(link("events", { ...filter, ...change }));
  /** @param {string} label @param {unknown[]} trail */
  const turn = (label, trail) =>
    html`<a class="button" href=${link("events", { ...filter, before: trail.join() })}>${label}</a>`;

  const nothing = Object.values(filter).some(Boolean)
    ? html`<${Empty} title="No event matches">
        ${unknownType !== undefined && `There is no type of event called “${unknownType}”. `}
        ${problem ? `${problem} ` : plant && "Give a plant's whole id. "}<a href=${link("events")}>Show all</a>
      <//>`
    : html`<${Empty} title="No events yet">Alarms, and every change that anyone makes, are listed here.<//>`;
  /** @param {{events: Event[], next: number | null}} page */
  const draw = ({ events, next }) =>
    events.length
      ? html`<${EventTable} events=${events} hasPlants />
          <div class="pages">
            <span>${count(events.length, "event")}, newest first</span>
            ${trail.length > 1 && turn("Newest", [])}
            ${trail.length > 0 && turn("Newer", trail.slice(0, -1))}
            ${next && turn("Older", [...trail, next])}
          </div>`
      : nothing;

  return html`
    <div class="heading">
      <h1>Events</h1>
      <button aria-busy=${saving.busy} disabled=${!isPossible}
        onClick=${() => saving.run(() => download(asked))}>Download CSV</button>
    </div>
    <div class="filters">
      <${Field} label="Plant" type="search" placeholder="Any" value=${plant} list="plant-ids"
        onValue=${(/** @type {string} */ text) => narrow({ plant: text.trim() })} />
      <datalist id="plant-ids">${ids.map((id) => html`<option value=${id} />`)}</datalist>
      <${AreaField} value=${area} onValue=${(/** @type {string} */ area) => narrow({ area })} />
      <${Field} label="Show" as="select" value=${type}
        onValue=${(/** @type {string} */ type) => narrow({ type })}>
        ${options({ ...GROUPS, [type]: GROUPS[type] ?? type })}
      <//>
      <${Field} label="Who" type="search" placeholder="A token's name or id" value=${token} maxlength="200"
        onValue=${(/** @type {string} */ token) => narrow({ token })} />
      <${DayFields} from=${from} to=${to} onChange=${narrow} />
    </div>
    <${Problem} failure=${saving.failure} />
    <section class="card flush" aria-label="Events">
      ${isPossible ? html`<${Loaded} polled=${polled}>${draw}<//>` : nothing}
    </section>`;
}
