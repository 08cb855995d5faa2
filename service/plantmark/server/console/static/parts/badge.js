// A plant's state as a shape and a word, so that colour never says it alone.
import { useConsole } from "../context.js";
import { html } from "../libraries.js";

/** @typedef {import("../types.js").Kind | "unanswered"} Kind */

export const LABELS = {
  alarm: "Alarm",
  unanswered: "Unanswered",
  unguarded: "Not guarded",
  learning: "Learning",
  standby: "Standby",
  guarded: "Guarded",
};

const SHAPES = {
  alarm: "M5.2 1.5h5.6l3.7 3.7v5.6l-3.7 3.7H5.2l-3.7-3.7V5.2zM8 4.8v3.8M8 11.1v.1",
  unanswered: "M8 .8L15.2 8 8 15.2.8 8zM6.2 6.6a1.8 1.8 0 113 1.2c-.7.5-1.2.7-1.2 1.4M8 11.3v.1",
  unguarded: "M8 1.8l6.7 12H1.3zM8 6.4v3.1M8 11.6v.1",
  learning: "M4 1.8h8M4 14.2h8M4.8 1.8C4.8 7 11.2 9 11.2 14.2M11.2 1.8C11.2 7 4.8 9 4.8 14.2",
  standby: "M8 1.5a6.5 6.5 0 100 13 6.5 6.5 0 000-13zM6.3 5.7v4.6M9.7 5.7v4.6",
  guarded:
    "M8 1.5l5.5 2v4.3c0 3.2-2.3 5.6-5.5 6.7-3.2-1.1-5.5-3.5-5.5-6.7V3.5zM5.6 8l1.7 1.7 3.2-3.4",
};

/** @param {{status: string, guarded: boolean, unanswered?: boolean}} plant @returns {Kind} */
export function kindOf({ status, guarded, unanswered }) {
  if (unanswered && status !== "alarm") return "unanswered";
  if (status === "alarm") return status;
  if (guarded) return "guarded";
  return status === "standby" || status === "learning" ? status : "unguarded";
}

/** @param {{kind: Kind}} props */
export const Icon = ({ kind }) =>
  html`<svg class="icon" viewBox="0 0 16 16" aria-hidden="true"><path d=${SHAPES[kind]} /></svg>`;

/** @param {{kind: Kind}} props */
export function Badge({ kind }) {
  if (useConsole().isStale) {
    const was = kind === "alarm" ? "in alarm" : LABELS[kind].toLowerCase();
    return html`<span class="badge unknown">Was ${was}</span>`;
  }
  return html`<span class="badge ${kind}"><${Icon} kind=${kind} />${LABELS[kind]}</span>`;
}
