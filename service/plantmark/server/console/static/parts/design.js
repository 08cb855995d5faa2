// What a plant's design promises, and what it costs, in the words of `plantmark design`.
import { plantPath } from "../api.js";
import { html } from "../libraries.js";
import { usePoll } from "../polling.js";
import { Loaded, Warnings } from "./notices.js";

/** @typedef {import("../types.js").Plant} Plant */

/** The report, which is asked for again as soon as what it rests on has changed. @param {Plant} plant */
export function useDesign(plant) {
  const basis = JSON.stringify([plant.plant, plant.status === "learning", plant.connected]);
  return usePoll(`${plantPath(plant.id)}/design`, 30, { timeout: 60, basis });
}

/** @param {{plant: Plant}} props */
export function Design({ plant }) {
  /** @param {{summary: [string, string][], warnings: string[]}} report */
  const draw = ({ summary, warnings }) => html`
    <${Warnings} warnings=${warnings} />
    <dl class="facts">
      ${summary.map(([label, words]) => html`<div><dt>${label}</dt><dd>${words}</dd></div>`)}
    </dl>`;
  return html`<section class="card" aria-label="Promise and cost">
    <h2>Promise and cost</h2><${Loaded} polled=${useDesign(plant)}>${draw}<//>
  </section>`;
}
