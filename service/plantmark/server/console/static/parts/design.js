// What a plant's design promises, and what it costs, in the words of `plantmark design`.
import { plantPath } from "../api.js";
import { html } from "../libraries.js";
import { usePoll } from "../polling.js";
import { Loaded } from "./notices.js";

/** @param {{plant: import("../types.js").Plant}} props */
export function Design({ plant }) {
  const polled = usePoll(`${plantPath(plant.id)}/design`, plant.status === "learning" ? 5 : 30, 60);
  /** @param {{summary: [string, string][]}} report */
  const draw = ({ summary }) => html`<dl class="facts">
    ${summary.map(([label, words]) => html`<div><dt>${label}</dt><dd>${words}</dd></div>`)}
  </dl>`;
  return html`<section class="card">
    <h2>Promise and cost</h2><${Loaded} polled=${polled}>${draw}<//>
  </section>`;
}
