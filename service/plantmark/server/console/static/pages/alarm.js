// An alarm's evidence: which plant, since when, how sure, and what to do.
import { plantPath, query } from "../api.js";
import { useConsole } from "../context.js";
import { downloadCsv, downloadJson } from "../downloads.js";
import { ago, date, list, moment, withUnit } from "../format.js";
import { html } from "../libraries.js";
import { Actions } from "../parts/actions.js";
import { Answers } from "../parts/answers.js";
import { Badge } from "../parts/badge.js";
import { Checks, HistoryCharts } from "../parts/history.js";
import { Empty, Loaded } from "../parts/notices.js";
import { usePoll } from "../polling.js";
import { link } from "../routing.js";
import { NoSuchPlant } from "./plant.js";

/** @typedef {import("../types.js").Evidence} Evidence */
/** @typedef {import("../types.js").Event} Event */

/** @type {Record<string, string>} */
const FINDINGS = { frozen: "Frozen reading", repeat: "Exact repeat", faded: "Slow fade" };

/** @param {{id: string, event?: string}} props `event` is the alarm's; the latest by default. */
export function AlarmPage({ id, event }) {
  const { isStale } = useConsole();
  const state = usePoll(plantPath(id), 1);
  const story = usePoll(`v1/events${query({ plant: id, type: "alarm,ack", limit: 200 })}`, 2);
  /** @type {Event[]} */
  const events = story.data?.events ?? [];
  const latest = events.find(({ type }) => type === "alarm")?.id;
  // A record never changes, so it is asked for again only when there is a newer alarm.
  const path = `${plantPath(id)}/evidence${query({ event: event ?? latest })}`;
  const polled = usePoll(story.data || story.failure ? path : null, 3600, 20);
  /** @type {Evidence | undefined} */
  const record = polled.path === path ? polled.data : undefined;
  /** @type {import("../types.js").Plant | undefined} */
  const plant = state.data;

  const isGone = state.failure?.status === 404;
  if (isGone && !record && polled.failure) return html`<${NoSuchPlant} id=${id} />`;
  const alarm = Number(event ?? latest);
  const isActive = Boolean(!isGone && plant?.alarm && (!event || alarm === latest));
  const ack = events.findLast((each) => each.type === "ack" && each.id > alarm);

  /** @param {Evidence} record */
  const draw = (record) => html`
    <${Verdict} record=${record} isActive=${isActive} ack=${ack} />
    <div class="columns">
      <div class="column">
        <${AllAnswers} record=${record} />
        <${Timeline} record=${record} />
      </div>
      <div class="column side ${isActive ? "urgent" : ""}">
        <${FirstSteps} id=${id} />
        ${!isActive && record.checks.length > 0 && html`<${Checks} checks=${record.checks} />`}
      </div>
    </div>`;
  const name = `${id}-alarm-${record?.event}`;

  return html`
    <div class="heading">
      <h1>${latest || record || isActive || !story.data ? "Alarm on" : "No alarm on"} <a href=${link(`plants/${id}`)}>${id}</a></h1>
      <div class="buttons">
        ${isActive && html`<${Actions} plant=${plant} onlyAcknowledge />`}
        ${
          record &&
          html`
          <button onClick=${() => downloadCsv(`${name}.csv`, rows(record))}>Download CSV</button>
          <button onClick=${() => downloadJson(`${name}.json`, record)}>Download JSON</button>`
        }
      </div>
    </div>
    ${
      record || !polled.failure || isStale
        ? html`<${Loaded} polled=${{ data: record, failure: isGone ? undefined : state.failure }}>${draw}<//>`
        : html`<section class="card">
          <${Empty} title=${isActive ? "The plant is in alarm, with no record to show" : "No evidence"}>
            ${polled.failure.message}
          <//>
        </section>
        ${isActive && html`<${FirstSteps} id=${id} />`}`
    }`;
}

/** @param {{record: Evidence, isActive: boolean, ack?: Event}} props */
function Verdict({ record, isActive, ack }) {
  const { now, isStale } = useConsole();
  const { from_time: from, to_time: to } = record.onset_range;
  return html`<section class="card verdict ${isActive && !isStale ? "alarm" : ""}" aria-label="State">
    ${
      isActive
        ? html`<${Badge} kind="alarm" />`
        : html`<span class="badge">${ack ? "Acknowledged" : "Past alarm"}</span>`
    }
    <p class="summary">${record.summary}</p>
    <dl class="facts inline">
      <div><dt>Raised</dt><dd>${moment(record.time)}<small>${ago(record.time, now)}</small></dd></div>
      <div><dt>Onset</dt><dd>about ${moment(record.onset_time)}<small>
        ${from === null ? `no later than ${moment(to)}` : `between ${moment(from)} and ${moment(to)}`}
      </small></dd></div>
      <div><dt>Do not trust</dt><dd><bdi>${list(record.suspects) || "any reading"}</bdi></dd></div>
      ${
        ack &&
        html`<div><dt>Cleared by</dt>
        <dd><bdi>${ack.token}</bdi><small>${moment(ack.time)}</small></dd>
      </div>`
      }
    </dl>
    ${ack?.details.note && html`<blockquote>${ack.details.note}</blockquote>`}
    ${record.findings.map(
      ({ kind, text, time, source_time: source }) => html`<p class="finding">
      <strong>${FINDINGS[kind] ?? kind}.</strong> ${text}${" "}
      It began at ${moment(time)}${source ? `, with the reading of ${moment(source)}` : ""}.
    </p>`,
    )}
  </section>`;
}

/** The suspects come first. @param {{record: Evidence}} props */
function AllAnswers({ record: { answers, suspects, method } }) {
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
    <li><b>Check the process another way:</b> a local gauge, a separate sensor, or someone at the plant.
      ${" "}The control room's screens may show a recording.</li>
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
    ["time", time.map((each) => date(each).toISOString())],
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
