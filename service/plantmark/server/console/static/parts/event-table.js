// Events, in words: who did what, when and why.
import { drillWords, duration, figure, list, moment, seconds } from "../format.js";
import { html } from "../libraries.js";
import { link } from "../routing.js";
import { inline } from "../yaml.js";

/** @typedef {import("../types.js").Event} Event */

/** @param {Event["details"]} details */
const scopeOf = ({ scope, area }) =>
  area ? ` with area ${area}` : scope === "fleet" ? " with the fleet" : "";

/** @param {unknown} value */
const shown = (value) =>
  value === null ? "not set" : typeof value === "string" ? value : inline(value);

/** A long value, such as a matrix, comes with no old and new. @param {Event["details"]["changes"]} changes */
const told = (changes = []) =>
  changes
    .map((each) =>
      "new" in each ? `${each.field} from ${shown(each.old)} to ${shown(each.new)}` : each.field,
    )
    .join("; ");

/** @type {Record<string, (details: Event["details"], event: Event) => string>} */
const WORDS = {
  alarm: ({ suspects, area }) =>
    `Alarm${suspects?.length ? ` on ${list(suspects)}` : ""}${area ? `, with area ${area}` : ""}`,
  ack: () => "Alarm acknowledged",
  note: ({ alarm }) => (alarm ? `Note on the alarm of ${moment(alarm)}` : "Note"),
  unguarded: ({ since, reason }) => `Not guarded since ${moment(since)}: ${reason}`,
  guarded: (gap) => `Guarded again, after ${duration(gap.seconds)}`,
  standby: (details, { time }) =>
    details.until
      ? `Put in standby${scopeOf(details)} for ${duration(seconds(details.until) - seconds(time))}, until ${moment(details.until)}`
      : "Put in standby by the gateway",
  standby_ended: (details) => `Standby${scopeOf(details)} ${details.expired ? "ran out" : "ended"}`,
  retune: ({ changes, previous_threshold: before, threshold }) =>
    `Retuned: ${told(changes) || `threshold from ${figure(before)} to ${figure(threshold)}`}`,
  armed: () => "Armed: probes may move its valves",
  disarmed: () => "Disarmed: its valves are not moved",
  valve_fault: ({ input }) => `Valve fault: ${input} does not follow its probes`,
  valve_recovered: ({ input }) => `Valve recovered: ${input} follows again`,
  relearn: () => "Told to learn again",
  learnt: () => "Finished learning",
  learning_failed: ({ reason }) => `Learning failed: ${reason}`,
  drill: (drill) => `Drill${drill.alert ? ", with a test alert" : ""}: ${drillWords(drill)}`,
  setpoint: ({ y }) => `Set point moved to ${y.join(", ")}`,
  plant_created: () => "Plant created",
  plant_replaced: ({ changes }) =>
    told(changes) ? `Plant file changed: ${told(changes)}` : "Plant file replaced",
  plant_deleted: () => "Plant deleted",
  takeover: ({ address }) => `Stream taken over by a gateway at ${address}`,
  token_created: ({ id, name, role }) => `Token “${name}” (${id}) created, as ${role}`,
  token_revoked: ({ id, name }) => `Token “${name}” (${id}) revoked`,
  restored: () => "Store restored from a backup",
};

export const TYPES = Object.keys(WORDS);

/** @param {Event} event */
export const describe = (event) => WORDS[event.type]?.(event.details, event) ?? event.type;

/** These carry the token of the gateway that was streaming, which did not cause them. */
const UNATTENDED = /^(alarm|learnt|learning_failed|(un)?guarded|valve_.*)$/;

/** Two tokens may have one name, but never one id. @param {Event} event */
export const author = ({ type, token, token_id: id }) =>
  UNATTENDED.test(type) || !token ? { name: "Plantmark", id: "" } : { name: token, id: id ?? "" };

/** @param {{event: Event, hasId?: boolean}} props */
function Author({ event, hasId }) {
  const { name, id } = author(event);
  if (!id) return name;
  return html`<a href=${link("events", { token: id })}><bdi>${name}</bdi></a>${hasId && id !== name && html` <small>${id}</small>`}`;
}

/** @param {{events: Event[], hasPlants?: boolean}} props */
export const EventTable = ({ events, hasPlants }) => html`<table class="rows events">
  <thead><tr>
    <th scope="col">When</th>
    ${hasPlants && html`<th scope="col">Plant</th>`}
    <th scope="col">What, and why</th>
    <th scope="col">Who</th>
  </tr></thead>
  <tbody>${events.map(
    (event) => html`<tr key=${event.id}>
    <td class="when">${moment(event.time)}</td>
    ${
      hasPlants &&
      html`<td class="name">
      ${event.plant && html`<a href=${link(`plants/${event.plant}`)}>${event.plant}</a>`}
    </td>`
    }
    <td class="what">
      ${
        event.type === "alarm"
          ? html`<a class="unusual" href=${link(`plants/${event.plant}/alarm`, { event: event.id })}>
            ${describe(event)}
          </a>`
          : describe(event)
      }
      ${event.details.note && html`<blockquote>${event.details.note}</blockquote>`}
    </td>
    <td class="who"><${Author} event=${event} hasId=${hasPlants} /></td>
  </tr>`,
  )}</tbody>
</table>`;
