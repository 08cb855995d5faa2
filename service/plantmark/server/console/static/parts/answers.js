// The picture of an alarm: what the plant should have done when probed, over what it did.
import { count, figure } from "../format.js";
import { html } from "../libraries.js";
import { Chart } from "./chart.js";
import { Empty } from "./notices.js";

/** @typedef {import("../types.js").Answer} Answer */
/** @typedef {import("../types.js").MeanAnswer} MeanAnswer */

/** @param {number} value @param {string | null} unit */
const amount = (value, unit) =>
  `${figure(value, 2)}${unit && unit !== "%" ? " " : ""}${unit ?? ""}`;

/** Each chart has its own, as a check's later probes are shorter. @param {MeanAnswer} seen */
function rangeOf({ expected, mean }) {
  const all = [0, ...expected, ...mean].map((y) => y ?? 0);
  const [low, high] = [Math.min(...all), Math.max(...all)];
  const spare = 0.2 * (high - low) || 1;
  return [low - spare, high + spare];
}

/** @param {{answer: Answer, isSuspect: boolean, method: string}} props */
export function Answers({ answer, isSuspect, method }) {
  const { output, unit, input, seconds } = answer;

  /** @param {string} title @param {MeanAnswer | null} seen @param {string} colour */
  const panel = (title, seen, colour) => {
    if (!seen) return html`<${Empty} title=${title}>Too few moves were recorded to draw.<//>`;
    const { expected } = seen;
    const sizes = expected.map((y) => Math.abs(y ?? 0));
    const peak = sizes.indexOf(Math.max(...sizes));
    const [should, did] = [expected[peak], seen.mean[peak]].map((y) => amount(y ?? 0, unit));
    const words = `Should move by ${should}; moved by ${did}`;
    return html`<div>
      <${Chart} title=${title} description="${title}. ${words}" x=${seconds} isElapsed
        height=${13} range=${rangeOf(seen)}
        lines=${[
          { label: "Should do", values: expected, colour: "muted", isDashed: true },
          { label: "Did", values: seen.mean, margin: seen.margin, colour },
        ]} />
      <p class="footnote">
        ${words}. Mean of ${count(seen.count, method === "probe" ? "probe" : "move")}.
      </p>
    </div>`;
  };

  return html`<section class="card">
    <h2>How <bdi>${output}</bdi> answered</h2>
    <p class="lead">
      The watermark makes secret moves on <bdi>${input}</bdi>. This is the change in the reading after a move
      ${" "}of ${amount(answer.size, answer.input_unit)}. A live plant follows the dashed line, and a
      ${" "}recording cannot. The band shows how sure the mean is (95%).
    </p>
    <div class="pair">
      ${panel("Since the onset", answer.observed, isSuspect ? "alarm" : "ink")}
      ${panel("Before it", answer.healthy, "ink")}
    </div>
  </section>`;
}
