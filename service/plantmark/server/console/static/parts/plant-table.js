// The fleet's rows: each plant's state, the reason for it, its last answer and a small trend.
import { sentence } from "../api.js";
import { useConsole } from "../context.js";
import { ago, duration, figure, list, moment } from "../format.js";
import { html, useRef } from "../libraries.js";
import { link } from "../routing.js";
import { Badge } from "./badge.js";
import { Sparkline } from "./sparkline.js";
import { NAMES, SetBy } from "./standby.js";

/** @typedef {import("../types.js").FleetRow} FleetRow */

/** @param {{plants: FleetRow[], isOneArea?: boolean}} props */
export function PlantTable({ plants, isOneArea }) {
  const { now, isStale, knownAlarms } = useConsole();
  /** @param {number | null} time */
  const age = (time) => (!time ? "none" : isStale ? moment(time) : ago(time, now));
  // The replica that answered may not have heard of an alarm. See status.js.
  const rows = plants.map((plant) => {
    const isInAlarm = plant.kind === "alarm" || knownAlarms.includes(plant.id);
    return { ...plant, kind: isInAlarm ? "alarm" : plant.unanswered ? "unanswered" : plant.kind };
  });
  return html`<table class="rows plants">
    <thead><tr>
      <th scope="col">State</th><th scope="col">Plant</th><th scope="col">Reason</th>
      <th scope="col">Last answer</th><th scope="col">Readings</th>
    </tr></thead>
    <tbody>${rows.map(
      (plant) => html`<tr key=${plant.id} class=${plant.kind}>
      <td class="state"><${Badge} kind=${plant.kind} /></td>
      <th scope="row" class="name"><a href=${link(`plants/${plant.id}`)}>${plant.id}</a>
        ${plant.area && !isOneArea && html`<small>in <a href=${link(`areas/${plant.area}`)}>${plant.area}</a></small>`}</th>
      <td class="reason"><${Reason} plant=${plant} />
        ${plant.unguarded_outputs.length > 0 && html`<small class="unusual">Not guarded: <bdi>${list(plant.unguarded_outputs)}</bdi></small>`}
        ${plant.stuck_valves.length > 0 && html`<small class="unusual">For maintenance: <bdi>${list(plant.stuck_valves)}</bdi> does not follow</small>`}
        ${plant.standbys.map((standby) => html`<small>${NAMES[standby.scope ?? "gateway"]}. <${SetBy} standby=${standby} /></small>`)}
      </td>
      <td class="answer" title=${plant.last_answer ? moment(plant.last_answer) : ""}>
        ${age(plant.last_answer)}
      </td>
      <td class="trend"><${Recent} plant=${plant} /></td>
    </tr>`,
    )}</tbody>
  </table>`;
}

/** @param {{plant: Omit<FleetRow, "kind"> & {kind: string}}} props */
function Reason({ plant: { id, kind, status, reason, suspects, last_alarm: raised, standbys } }) {
  if (kind === "alarm") {
    return html`No answer to the watermark from <bdi>${list(suspects) || "the plant"}</bdi>.${" "}
      <a href=${link(`plants/${id}/alarm`)}>See the evidence</a>
      ${raised && html`<small>Raised at ${moment(raised)}</small>`}`;
  }
  if (kind === "unanswered") {
    return html`<b>Early warning:</b> its probes are getting no answer. It is not guarded, and may be replayed.`;
  }
  if (kind === "standby" && standbys.length) {
    const notes = standbys.map(({ until, note }) =>
      until ? (note ?? "No reason was given.") : "In manual, shut down or overridden.",
    );
    return notes.map((note) => html`<span class="note">${note}</span>`);
  }
  if (reason) return sentence(reason);
  if (status === "standby") return "Its own valve is not probed. Other valves prove its readings.";
  return status === "anomaly"
    ? "It answers, but its readings do not fit the model."
    : "It answers the watermark.";
}

/** @param {{plant: FleetRow}} props */
function Recent({ plant }) {
  // A replica that is not the plant's owner may not have one yet.
  const last = useRef(plant.sparkline);
  last.current = plant.connected ? (plant.sparkline ?? last.current) : null;
  const { y: values = [], seconds = 0 } = last.current ?? {};
  const known = values.filter((value) => value !== null);
  const words = `From ${figure(Math.min(...known), 4)} to ${figure(Math.max(...known), 4)} over ${duration(seconds)}`;
  return html`<${Sparkline} values=${values} words=${words} />`;
}
