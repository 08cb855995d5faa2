// What a plant's readings say before any valve moves, and arming it on that basis.
import { DESIGN_SECONDS, plantPath, request, sentence } from "../api.js";
import { useRole } from "../context.js";
import { amount, duration } from "../format.js";
import { useKept } from "../kept.js";
import { html } from "../libraries.js";
import { link } from "../routing.js";
import { useDesign } from "./design.js";
import { Dialog, useDialogs, useUnchanged } from "./dialog.js";
import { Note } from "./forms.js";
import { Loaded } from "./notices.js";

/** @typedef {import("../types.js").Plant} Plant */
/** @typedef {import("../types.js").Survey} Survey */

/** @param {Plant} plant */
export const isUnarmed = ({ plant }) => plant.watermark?.armed === false;

/** @param {{plant: Plant, survey: Survey[]}} props */
function Findings({ plant, survey }) {
  if (!survey.length)
    return html`<p class="footnote">It begins when the plant's gateway sends readings.</p>`;
  const heads = ["Noise", "Updates every", "Least swing", "Remarks"];
  /** @param {Survey} found */
  const row = ({ output, noise, update_interval: interval, least_swing: swing, remarks }) => {
    const unit = plant.plant.outputs?.find(({ name }) => name === output)?.unit;
    const cells = [
      noise === null ? "–" : amount(noise, unit, 2),
      interval === null ? "–" : duration(interval),
      swing === null ? "–" : amount(swing, unit, 2),
      remarks.length ? html`<b>${remarks.map(remarkOf).join(" ")}</b>` : "None",
    ];
    return html`<tr><th scope="row"><bdi>${output}</bdi></th>
      ${cells.map((cell, index) => html`<td data-label=${heads[index]}>${cell}</td>`)}</tr>`;
  };
  return html`<table class="report">
    <thead><tr>${["Reading", ...heads].map((head) => html`<th scope="col">${head}</th>`)}</tr></thead>
    <tbody>${survey.map(row)}</tbody>
  </table>`;
}

/** @param {string} remark */
const remarkOf = (remark) => sentence(remark.replace(/^./, (first) => first.toUpperCase()));

/** @param {import("./actions.js").DialogProps & {action: "arm" | "disarm", children: unknown}} props */
function Arming({ plant, action, onClose, children }) {
  const path = plantPath(plant.id);
  const [note, setNote] = useKept(`note on ${path}/${action}`, "");
  const unchanged = useUnchanged(path, plant, (each) => each.plant, "Its file");
  const send = async () => {
    await unchanged();
    const body = { note: note.trim() || undefined };
    await request("POST", `${path}/${action}`, { body, seconds: DESIGN_SECONDS });
    setNote(undefined);
  };
  const verb = action === "arm" ? "Arm" : "Disarm";
  return html`<${Dialog} title="${verb} ${plant.id}" verb=${verb} onConfirm=${send} onClose=${onClose}>
    <div class="paragraphs">${children}</div>
    <${Note} value=${note} onValue=${setNote} hint="Such as the number of the approved change." />
  <//>`;
}

/** @param {import("./actions.js").DialogProps} props */
function Arm(props) {
  const { inputs = [], watermark } = props.plant.plant;
  const limits = inputs.map(({ name, unit }, index) => {
    const peak = watermark?.peak?.[index];
    return `${name ?? `u${index + 1}`}${peak ? `, by up to ${amount(peak, unit)} either way` : ""}`;
  });
  /** @type {Survey[]} */
  const survey = useDesign(props.plant).data?.survey ?? [];
  return html`<${Arming} action="arm" ...${props}>
    <p><b>Probes may then move <bdi>${limits.join("; ")}</bdi>.</b> Its gateway needs a config that writes
      ${" "}the bias, and the loop must be healthy while it is learnt.</p>
    ${!survey.length && html`<p class="notice">Its readings have not been surveyed.</p>`}
    ${survey.flatMap(({ output, remarks }) =>
      remarks.map(
        (remark) => html`<p class="notice"><b><bdi>${output}</bdi>.</b> ${remarkOf(remark)}</p>`,
      ),
    )}
  <//>`;
}

/** @param {import("./actions.js").DialogProps} props */
export const Disarm = (props) => html`<${Arming} action="disarm" ...${props}>
  <p>Its valves are never moved until it is armed again. <b>Any reading that only they prove is not
    ${" "}guarded.</b> For a pause, use a standby.</p>
<//>`;

/** @param {{plant: Plant, isNamed?: boolean}} props With `isNamed`, it is one of several. */
export function Surveyed({ plant, isNamed }) {
  const polled = useDesign(plant);
  const { button, dialog } = useDialogs({ plant });
  const mayArm = useRole("admin") && isUnarmed(plant);
  if (!isUnarmed(plant) && !polled.data?.survey?.length) return null;
  /** @param {{survey?: Survey[] | null}} report */
  const draw = ({ survey }) => html`<${Findings} plant=${plant} survey=${survey ?? []} />`;
  return html`<section class="card" aria-label="Survey of ${plant.id}">
    <div class="heading">
      <h2>Survey${isNamed && html` of <a href=${link(`plants/${plant.id}`)}>${plant.id}</a>`}${isUnarmed(plant) && ": not armed"}</h2>
      ${mayArm && button("Arm", Arm, "primary")}${dialog}
    </div>
    ${!isNamed && html`<p class="lead">The least swing is how far probes would have to move a reading to be heard in time.</p>`}
    <${Loaded} polled=${polled}>${draw}<//>
  </section>`;
}
