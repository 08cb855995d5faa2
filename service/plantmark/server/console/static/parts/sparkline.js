// A line with no axes, small enough for a table's cell.
import { html } from "../libraries.js";

/**
 * @param {{values: import("../types.js").Values, words: string, isFromZero?: boolean}} props
 *   With `isFromZero`, a change looks as large as it is.
 */
export function Sparkline({ values, words, isFromZero }) {
  const known = values.filter((value) => value !== null);
  if (known.length < 2) return null;
  const [low, high] = [Math.min(...known, ...(isFromZero ? [0] : [])), Math.max(...known)];
  const steps = values.map((value, index) => {
    if (value === null) return "";
    const height = high > low ? (value - low) / (high - low) : 0.5;
    const place = `${((120 * index) / (values.length - 1)).toFixed(1)} ${(26 - 24 * height).toFixed(1)}`;
    return (values[index - 1] ?? null) === null ? `M${place}h.3` : `L${place}`;
  });
  return html`<svg class="sparkline" viewBox="0 0 120 28" preserveAspectRatio="none" role="img">
    <title>${words}</title><path d=${steps.join("")} />
  </svg>`;
}
