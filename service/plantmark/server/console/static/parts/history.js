// Readings, and the statistic against its threshold, on one time axis; and the recent checks.
import { count, figure, moment, withUnit, zone } from "../format.js";
import { html } from "../libraries.js";
import { Chart } from "./chart.js";

const SHOWN_CHECKS = 6;

/** @type {Record<string, string>} */
const OUTCOMES = { answered: "Answered", undecided: "Unclear", alarm: "Alarm" };

/** @param {import("../types.js").Values} values */
function extent(values) {
  const known = values.filter((value) => value !== null);
  if (!known.length) return "no readings";
  return `from ${figure(Math.min(...known), 4)} to ${figure(Math.max(...known), 4)}`;
}

/**
 * @param {{history: import("../types.js").History, threshold: number,
 *   marks?: {x: number, label: string}[], shade?: [number, number]}} props
 */
export function HistoryCharts({ history: { time, outputs, statistic }, threshold, marks, shade }) {
  const unlabelled = marks?.map(({ x }) => ({ x, label: "" }));
  const [low, high] = [Math.min(0, ...statistic), Math.max(threshold, ...statistic)];
  return html`
    ${outputs.map(
      (output, index) => html`<${Chart} key=${output.name} title=${withUnit(output)}
      description="Readings of ${output.name}, ${extent(output.values)}"
      x=${time} lines=${[{ label: "", values: output.values, colour: "ink" }]}
      height=${outputs.length > 1 ? 7 : 11} hasAxis=${false}
      marks=${index ? unlabelled : marks} shade=${shade} />`,
    )}
    <${Chart} title="Evidence of a replay"
      description="The statistic, ${extent(statistic)}. The threshold is ${figure(threshold)}"
      x=${time} height=${9} range=${[low - 0.04 * high, 1.12 * high]}
      marks=${unlabelled} shade=${shade}
      lines=${[
        { label: "Statistic", values: statistic, colour: "ink" },
        {
          label: "Alarm threshold",
          values: time.map(() => threshold),
          colour: "muted",
          isDashed: true,
        },
      ]} />
    <p class="footnote">Times are ${zone(time[0])}.</p>`;
}

/** @param {{checks: import("../types.js").Check[]}} props */
export const Checks = ({ checks }) => html`<section class="card">
  <h2>Recent checks</h2>
  <table class="checks">
    <thead><tr>
      <th scope="col">Began</th><th scope="col">Outcome</th>
    </tr></thead>
    <tbody>${checks
      .slice(-SHOWN_CHECKS)
      .toReversed()
      .map(
        (check) => html`<tr key=${check.seq}>
      <td>${moment(check.time)}</td>
      <td class=${check.outcome === "answered" ? "" : "unusual"}>
        ${OUTCOMES[check.outcome] ?? check.outcome} <small>${count(check.probes, "probe")}</small>
      </td>
    </tr>`,
      )}</tbody>
  </table>
</section>`;
