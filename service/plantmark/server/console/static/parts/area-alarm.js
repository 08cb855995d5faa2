// The alarms that stand in one area, told as one story and acknowledged together.
import { Failure, plantPath, query, request } from "../api.js";
import { useConsole, useRole } from "../context.js";
import { count, duration, list, moment, seconds } from "../format.js";
import { useKept } from "../kept.js";
import { html, useRef, useState } from "../libraries.js";
import { heldInputs } from "../plant-state.js";
import { usePoll } from "../polling.js";
import { link } from "../routing.js";
import { acknowledge } from "./acknowledge.js";
import { useRecords } from "./alarm-facts.js";
import { Badge } from "./badge.js";
import { Dialog, useDialogs } from "./dialog.js";
import { Note } from "./forms.js";
import { CauseAndStep, TrustLists } from "./trust.js";

/** @typedef {import("../types.js").Plant} Plant */

/** The earliest first. @param {Plant[]} plants */
const inAlarm = (plants) =>
  plants
    .filter(({ alarm, last_alarm: time }) => alarm && time)
    .sort((a, b) => seconds(a.last_alarm ?? 0) - seconds(b.last_alarm ?? 0));

/** @param {Plant[]} plants */
const ids = (plants) => list(plants.map(({ id }) => id));

/** @type {Record<string, (plants: string) => string>} */
const OUTCOMES = {
  cleared: (plants) => `You cleared the alarm on ${plants}.`,
  over: (plants) => `Someone else had acknowledged ${plants} already. Any note of yours was kept.`,
  superseded: (plants) => `Nothing was cleared on ${plants}, where a new alarm stands.`,
};

/** @param {{area: string, plants: Plant[], onClose: () => void}} props */
function AcknowledgeAll({ area, plants, onClose }) {
  const [seen] = useState(() => inAlarm(plants));
  const [note, setNote] = useKept(`note on area ${area}`, "");
  // By plant, what became of its alarm. A second try must not write the same note twice.
  const outcomes = useRef(/** @type {Map<string, keyof typeof OUTCOMES>} */ (new Map())).current;
  const later = inAlarm(plants).filter(
    (plant) =>
      !seen.some(({ id, last_alarm: time }) => id === plant.id && time === plant.last_alarm),
  );
  const held = seen.filter(heldInputs);

  const send = async () => {
    for (const { id, last_alarm: alarm } of seen.filter(({ id }) => !outcomes.has(id))) {
      const wasStanding = (await request("GET", plantPath(id))).alarm;
      try {
        await acknowledge(id, { alarm, note: note.trim() || undefined });
        outcomes.set(id, wasStanding ? "cleared" : "over");
      } catch (error) {
        if (!(error instanceof Failure) || error.status !== 409) throw error;
        outcomes.set(id, "superseded");
      }
    }
    if ([...outcomes.values()].some((outcome) => outcome !== "cleared")) {
      const told = Object.entries(OUTCOMES).flatMap(([outcome, words]) => {
        const some = seen.filter(({ id }) => outcomes.get(id) === outcome);
        return some.length ? words(ids(some)) : [];
      });
      throw new Failure(409, told.join(" "));
    }
    setNote(undefined);
  };

  return html`<${Dialog} title="Acknowledge the area's alarms" onConfirm=${send} onClose=${onClose}>
    <p>This clears the alarms on <b>${ids(seen)}</b>, and their evidence is kept. If the cause is still
      ${" "}there, they come back.</p>
    ${
      held.length > 0 &&
      html`<p class="notice"><b>This restarts the inputs of ${ids(held)},</b> which are held while the alarm
        ${" "}stands. Control resumes as soon as you confirm, from readings that may be replayed.</p>`
    }
    ${later.length > 0 && html`<p class="problem" role="alert"><b>A new alarm stands</b> on ${ids(later)}. This dialog will not clear it.</p>`}
    <${Note} value=${note} onValue=${setNote} hint="What you found. It is kept with each alarm." />
  <//>`;
}

/** @param {{plant: Plant, first: Plant, record?: import("../types.js").Evidence}} props */
function Step({ plant, first, record }) {
  const after = seconds(plant.last_alarm ?? 0) - seconds(first.last_alarm ?? 0);
  const held = heldInputs(plant);
  return html`<li>
    <a class="unusual" href=${link(`plants/${plant.id}/alarm`)}>${plant.id}</a>,${" "}
    ${plant === first ? `at ${moment(plant.last_alarm ?? 0)}` : after < 1 ? "at the same time" : `${duration(after)} later`}.
    ${record && ` Its onset was about ${moment(record.onset_time)}.`}
    ${held && html` Meanwhile <b><bdi>${held}</bdi></b>.`}
  </li>`;
}

/** Nothing, unless there is an alarm or an early warning. @param {{area: string, plants: Plant[]}} props */
export function Incident({ area, plants }) {
  /** @type {import("../types.js").Event[]} */
  const events = usePoll(`v1/events${query({ area, type: "alarm" })}`, 2).data?.events ?? [];
  const { isStale } = useConsole();
  const isOperator = useRole("operator");
  const { button, dialog } = useDialogs({ area, plants });
  const alarms = inAlarm(plants);
  const isPooled = events.some(
    ({ plant, time, details }) =>
      details.area && alarms.some((each) => each.id === plant && each.last_alarm === time),
  );
  const records = useRecords(alarms);
  const warned = plants.filter(({ unanswered }) => unanswered);
  const kind = alarms.length ? "alarm" : "unanswered";
  const summary = alarms.length
    ? `${alarms.length} of ${count(plants.length, "plant")} stopped answering the watermark.`
    : `Early warning on ${ids(warned)}. It is not yet an alarm, and ends by itself with an answer.`;

  return html`${dialog}${
    alarms.length + warned.length > 0 &&
    html`<section class="card verdict ${isStale ? "" : kind}" aria-label="State">
      <${Badge} kind=${kind} />
      <p class="summary">${summary}</p>
      ${isOperator && alarms.length > 0 && button("Acknowledge all", AcknowledgeAll, "primary")}
      <${CauseAndStep} records=${Object.values(records).filter(Boolean)} isPooled=${isPooled} />
      <${TrustLists} plants=${plants} records=${records} />
      ${
        alarms.length > 0 &&
        html`<ol class="steps finding" aria-label="Alarms, earliest first">
        ${alarms.map((plant) => html`<${Step} key=${plant.id} plant=${plant} first=${alarms[0]} record=${records[plant.id]} />`)}
      </ol>`
      }
    </section>`
  }`;
}

/** Points from a list of plants to the areas in which several are in alarm. @param {{plants: import("../types.js").FleetRow[]}} props */
export function AreasInAlarm({ plants }) {
  const areas = plants.flatMap(({ kind, area }) => (kind === "alarm" && area ? area : []));
  return [...new Set(areas.filter((area, index) => areas.indexOf(area) < index))].map(
    (
      area,
    ) => html`<p key=${area} class="problem"><b>Several loops of area ${area} are in alarm.</b>${" "}
      <a href=${link(`areas/${area}`)}>See them together</a></p>`,
  );
}
