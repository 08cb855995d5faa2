// Events, in words: who did what, when and why.
import { duration, figure, list, moment, seconds } from "../format.js";
import { html } from "../libraries.js";
import { link } from "../routing.js";

/** @typedef {import("../types.js").Event} Event */

/** @type {Record<string, (details: Event["details"], event: Event) => string>} */
const WORDS = {
  alarm: ({ suspects }) => (suspects?.length ? `Alarm on ${list(suspects)}` : "Alarm"),
  ack: () => "Alarm acknowledged",
  standby: ({ until }, { time }) =>
    until
      ? `Put in standby for ${duration(seconds(until) - seconds(time))}`
      : "Put in standby by the gateway",
  standby_ended: ({ expired }) => (expired ? "Standby ran out" : "Standby ended"),
  retune: ({ previous_threshold, threshold }) =>
    `Retuned: threshold from ${figure(previous_threshold)} to ${figure(threshold)}`,
  relearn: () => "Told to learn again",
  learnt: () => "Finished learning",
  setpoint: ({ y }) => `Set point moved to ${y.join(", ")}`,
  plant_created: () => "Plant created",
  plant_replaced: () => "Plant file replaced",
  plant_deleted: () => "Plant deleted",
  takeover: ({ address }) => `Stream taken over by a gateway at ${address}`,
  token_created: ({ name, role }) => `Token “${name}” created, as ${role}`,
  token_revoked: ({ name }) => `Token “${name}” revoked`,
  restored: () => "Store restored from a backup",
};

/** @param {Event} event */
export const describe = (event) => WORDS[event.type]?.(event.details, event) ?? event.type;

/** These carry the token of the gateway that was streaming, which did not cause them. */
const UNATTENDED = ["alarm", "learnt"];

/** @param {Event} event */
export const author = ({ type, token }) =>
  UNATTENDED.includes(type) || !token ? "Plantmark" : token;

/** @param {{events: Event[], hasPlants?: boolean}} props */
export const EventTable = ({ events, hasPlants }) => html`<table class="events">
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
    <td class="who"><bdi>${author(event)}</bdi></td>
  </tr>`,
  )}</tbody>
</table>`;
