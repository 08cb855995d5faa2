// An alarm's evidence: which plant, since when, how sure, and what to do.
import { answersTo, useAlarmEvents } from "../alarm-story.js";
import { query } from "../api.js";
import { useConsole, useRole } from "../context.js";
import { downloadCsv, downloadJson } from "../downloads.js";
import { ago, date, moment, withUnit } from "../format.js";
import { html } from "../libraries.js";
import { Acknowledge, AddNote } from "../parts/acknowledge.js";
import { AlarmFacts, distrusted, useEvidence } from "../parts/alarm-facts.js";
import { Answers } from "../parts/answers.js";
import { AreasInAlarm } from "../parts/area-alarm.js";
import { Badge } from "../parts/badge.js";
import { useDialogs } from "../parts/dialog.js";
import { Checks, HistoryCharts } from "../parts/history.js";
import { Empty, Loaded, NoSuchPlant, Warnings } from "../parts/notices.js";
import { Standbys } from "../parts/standby.js";
import { FIRST_STEP, fact, Held } from "../parts/state.js";
import { CauseAndStep, sortedByTrust } from "../parts/trust.js";
import { usePlant } from "../plant-state.js";
import { usePoll } from "../polling.js";
import { link } from "../routing.js";

/** @typedef {import("../types.js").Evidence} Evidence */
/** @typedef {import("../types.js").Event} Event */

/** @type {Record<string, string>} */
const FINDINGS = { frozen: "Frozen reading", repeat: "Exact repeat", faded: "Slow fade" };

/** @param {{id: string, event?: string}} props `event` is the alarm's; the latest by default. */
export function AlarmPage({ id, event }) {
  const { isStale } = useConsole();
  const state = usePlant(id);
  const isGone = state.failure?.status === 404;
  const plant = state.data;
  const { events, isLoading } = useAlarmEvents(id);
  const polled = useEvidence(id, event, plant?.last_alarm);
  const record = polled.data;

  // An alarm is known by its time, as the state and the events spell it.
  const alarms = events.filter(({ type }) => type === "alarm");
  const alarm = event
    ? alarms.find((each) => each.id === Number(event))?.time
    : (plant?.last_alarm ?? alarms[0]?.time);
  const isStanding = Boolean(!isGone && plant?.alarm);
  const isActive = isStanding && (!event || alarm === plant?.last_alarm);
  const suspects = distrusted(record, (isActive && plant?.suspects) || []);
  const area = plant?.plant.area;
  const inArea = isActive && area ? `console/fleet${query({ area, show: "alarm" })}` : null;
  const neighbours = usePoll(inArea, 2).data?.plants ?? [];
  const { button, dialog } = useDialogs({ plant, alarm });
  const mayAnswer = useRole("operator") && plant && alarm && !isGone;
  if (isGone && !record && polled.failure) return html`<${NoSuchPlant} id=${id} />`;

  const verdict = html`<${Verdict} record=${record} suspects=${suspects} alarm=${alarm}
    events=${events} standing=${isActive ? plant : undefined} />`;
  /** @param {Evidence} record */
  const draw = (record) => html`
    ${verdict}
    <div class="columns">
      <div class="column">
        <${AllAnswers} record=${record} suspects=${suspects} />
        <${Timeline} record=${record} />
      </div>
      <div class="column side ${isActive ? "urgent" : ""}">
        <${FirstSteps} id=${id} />
        ${!isActive && record.checks.length > 0 && html`<${Checks} checks=${record.checks} />`}
      </div>
    </div>`;
  const name = `${id}-alarm-${record?.event ?? "latest"}`;

  return html`
    <div class="heading">
      <h1>${alarm || record || isActive || isLoading ? "Alarm on" : "No alarm on"} <a href=${link(`plants/${id}`)}>${id}</a></h1>
      <div class="buttons">
        ${mayAnswer && isActive && button("Acknowledge", Acknowledge, "primary")}
        ${mayAnswer && button("Add a note", AddNote)}
        ${
          record &&
          html`
          <button onClick=${() => downloadCsv(`${name}.csv`, rows(record))}>Download CSV</button>
          <button onClick=${() => downloadJson(`${name}.json`, record)}>Download JSON</button>`
        }
        ${dialog}
      </div>
    </div>
    ${isActive && area && html`<${AreasInAlarm} plants=${neighbours} />`}
    ${
      isStanding &&
      !isActive &&
      !isLoading &&
      html`<section class="card verdict alarm" aria-label="Standing alarm">
        <${Badge} kind="alarm" />
        <p class="summary">This page is of an earlier alarm. A later one stands on ${id} now.</p>
        <a class="button primary" href=${link(`plants/${id}/alarm`)}>See the standing alarm</a>
      </section>`
    }
    ${
      record || !polled.failure || isStale
        ? html`<${Loaded} polled=${{ data: record, failure: isGone ? undefined : state.failure }}>${draw}<//>`
        : html`${(isActive || alarm) && verdict}
        <section class="card"><${Empty} title="No evidence">${polled.failure.message}<//></section>
        ${isActive && html`<${FirstSteps} id=${id} />`}`
    }`;
}

/**
 * @param {{record?: Evidence, suspects: string[], alarm?: string, events: Event[],
 *   standing?: import("../types.js").Plant}} props `standing` is the plant, while this alarm stands.
 */
function Verdict({ record, suspects, alarm, events, standing }) {
  const { now, isStale } = useConsole();
  const { ack, notes } = answersTo(events, alarm ?? "");
  const raised = record?.time ?? alarm;
  return html`<section class="card verdict ${standing && !isStale ? "alarm" : ""}" aria-label="State">
    ${
      standing
        ? html`<${Badge} kind="alarm" />`
        : html`<span class="badge">${ack ? "Acknowledged" : "Past alarm"}</span>`
    }
    <p class="summary">${record?.summary ?? standing?.summary}</p>
    ${standing && record?.cause === "valve" && html`<${CauseAndStep} records=${[record]} />`}
    ${standing && html`<${Held} plant=${standing} />`}
    ${standing && html`<${Warnings} warnings=${standing.warnings} />`}
    <dl class="facts inline">
      ${raised && fact("Raised", html`${moment(raised)}<small>${ago(raised, now)}</small>`)}
      <${AlarmFacts} record=${record} suspects=${suspects}
        unvouched=${standing && sortedByTrust([standing], { [standing.id]: record }).unknown} />
      ${ack && fact("Cleared by", html`<bdi>${ack.token}</bdi><small>${moment(ack.time)}</small>`)}
    </dl>
    ${[...(ack?.details.note ? [ack] : []), ...notes]
      .sort((a, b) => a.id - b.id)
      .map(
        ({ id, token, time, details }) => html`<blockquote key=${id}>
        ${details.note}<small><bdi>${token}</bdi>, ${moment(time)}</small>
      </blockquote>`,
      )}
    ${record?.findings.map(
      ({ kind, text, time, source_time: source }) => html`<p class="finding">
      <strong>${FINDINGS[kind] ?? kind}.</strong> ${text}${" "}
      It began at ${moment(time)}${source ? `, with the reading of ${moment(source)}` : ""}.
    </p>`,
    )}
    ${record?.later_suspects?.map(
      ({ output, time }) => html`<p class="finding">
      <strong>Named later.</strong> <bdi>${output}</bdi> was found not to answer at ${moment(time)}.
    </p>`,
    )}
    ${standing && html`<${Standbys} plant=${standing} />`}
  </section>`;
}

/** The suspects come first. @param {{record: Evidence, suspects: string[]}} props */
function AllAnswers({ record: { answers, method }, suspects }) {
  return [true, false].flatMap((isSuspect) =>
    answers
      .filter(({ output }) => (suspects.includes(output) || !suspects.length) === isSuspect)
      .map(
        (answer) => html`<${Answers} answer=${answer} method=${method} isSuspect=${isSuspect} />`,
      ),
  );
}

/** @param {{record: Evidence}} props */
function Timeline({ record: { history, threshold, onset_time: onset, time } }) {
  if (history.time.length < 2) return null;
  const marks = [
    { x: onset, label: "Onset" },
    { x: time, label: "Alarm" },
  ];
  return html`<section class="card">
    <h2>What led up to it</h2>
    <${HistoryCharts} history=${history} threshold=${threshold} marks=${marks} shade=${[onset, time]} />
  </section>`;
}

/** The start of docs/runbook.md. @param {{id: string}} props */
const FirstSteps = ({ id }) => html`<section class="card">
  <h2>What to do</h2>
  <ol class="steps">
    <li>${FIRST_STEP}</li>
    <li><b>If it disagrees with the readings,</b> make the plant safe and report a security incident.</li>
    <li><b>Rule out what looks the same:</b> an actuator in manual, stuck or off; a frozen sensor; an
      ${" "}override in the PLC.</li>
    <li><b>Look through <a href=${link("events", { plant: id })}>its events</a></b> for a takeover or a
      ${" "}change that nobody expected.</li>
    <li><b>When the cause is gone,</b> acknowledge, and write down what you found.</li>
  </ol>
  <p class="footnote">Your site's own safety procedures come first.</p>
</section>`;

/** The record's history, one row a sample. @param {Evidence} record */
function rows({ history, threshold, onset_seq: onset }) {
  const { seq, time, statistic, outputs, inputs } = history;
  /** @type {[string, import("../downloads.js").Cell[]][]} */
  const columns = [
    ["time (UTC)", time.map((each) => date(each).toISOString())],
    ["seq", seq],
  ];
  for (const output of outputs) columns.push([withUnit(output), output.values]);
  for (const { name, unit, watermark, u_base } of inputs) {
    if (u_base) columns.push([withUnit({ name: `${name} u_base`, unit }), u_base]);
    columns.push([withUnit({ name: `${name} watermark`, unit }), watermark]);
  }
  columns.push(
    ["statistic", statistic],
    ["threshold", seq.map(() => threshold)],
    ["since onset", seq.map((each) => Number(each >= onset))],
  );
  return [
    columns.map(([name]) => name),
    ...seq.map((_, row) => columns.map(([, cells]) => cells[row])),
  ];
}
