// Standbys: how each is told, and the dialogs that begin, extend and end one.
import { areaPath, plantPath, request } from "../api.js";
import { useConsole, useRole } from "../context.js";
import { duration, moment, seconds } from "../format.js";
import { useKept } from "../kept.js";
import { html, useState } from "../libraries.js";
import { Dialog, useUnchanged } from "./dialog.js";
import { Field, Note, options } from "./forms.js";

/** @typedef {import("./actions.js").DialogProps} DialogProps */
/** @typedef {import("../types.js").Plant} Plant */
/** @typedef {"plant" | "area" | "fleet"} Scope */

export const NAMES = {
  plant: "Its own standby",
  area: "The area's standby",
  fleet: "The fleet's standby",
  gateway: "The gateway's standby",
};

const MINUTES = {
  15: "15 minutes",
  60: "1 hour",
  240: "4 hours",
  480: "8 hours",
  720: "12 hours",
  1440: "24 hours",
};

/** @param {Plant} plant @param {Scope} scope */
export const standbyOf = ({ standbys }, scope) => standbys.find((each) => each.scope === scope);

/** A plant's standbys come and go with its valve, so only the operators' count as a change. @param {Plant} plant */
const setByOperators = ({ standbys }) => standbys.map(({ set_at: setAt }) => setAt).filter(Boolean);

/** Who set it and when, apart from when it began. @param {{standby: import("../types.js").Standby}} props */
export function SetBy({ standby: { since, set_at: setAt, until, token } }) {
  if (!until) return `Since ${moment(since)}`;
  const begun = setAt === since ? "" : `. In standby since ${moment(since)}`;
  return html`Set by <bdi>${token}</bdi>${setAt && ` at ${moment(setAt)}`}, until ${moment(until)}${begun}`;
}

/**
 * @param {{title: string, path: string, before: () => Promise<void>, onClose: () => void,
 *   until?: string | number | null, children: unknown}} props `until` is the end that it replaces.
 */
export function StandbyDialog({ title, path, until, before, onClose, children }) {
  const [minutes, setMinutes] = useState("60");
  const [note, setNote] = useKept(`note on ${path}`, "");
  const end = useConsole().now + 60 * Number(minutes);
  const isSooner = until && end < seconds(until);
  const send = async () => {
    await before();
    await request("PUT", path, { body: { for: `${minutes}min`, note: note.trim() } });
    setNote(undefined);
  };
  return html`<${Dialog} title=${title} onConfirm=${send} onClose=${onClose}>
    <div class="paragraphs">${children}</div>
    <${Field} label="For" as="select" value=${minutes} onValue=${setMinutes}
      hint=${html`From now, so until ${moment(end)}.${isSooner && html` <b>That is sooner than the present end.</b>`}`}>${options(MINUTES)}<//>
    <${Note} value=${note} onValue=${setNote} required hint="Why. It is shown with your name." />
  <//>`;
}

/** @param {{standby: import("../types.js").Standby, lead: string, children?: unknown}} props */
export const Told = ({ standby, lead, children }) => html`<div class="standby-told">
  <div><b>${lead}</b> <${SetBy} standby=${standby} />.
    ${standby.note && html`<blockquote>${standby.note}</blockquote>`}</div>
  ${children}
</div>`;

/** @param {{plant: Plant, scope: Scope, fate: string}} props `fate` is that of the one of this scope. */
const Present = ({ plant, scope, fate }) =>
  plant.standbys.map(
    (standby) => html`<div class="notice" role="status"><${Told} standby=${standby}
      lead="${NAMES[standby.scope ?? "gateway"]} ${standby.scope === scope ? fate : "stays"}." /></div>`,
  );

/** @param {DialogProps} props */
export function Standby({ plant, onClose }) {
  const [path, own] = [plantPath(plant.id), standbyOf(plant, "plant")];
  const unchanged = useUnchanged(path, plant, setByOperators, "Its standby");
  return html`<${StandbyDialog} path="${path}/standby" before=${unchanged} until=${own?.until}
    title=${own ? "Extend the standby" : "Put in standby"} onClose=${onClose}>
    <p><b>${plant.id}</b> gets no watermark, and <b>a replay goes unseen</b>, until the time is up.
      ${plant.alarm && " Its alarm stays."}</p>
    <${Present} plant=${plant} scope="plant" fate="gets a new end and note" />
  <//>`;
}

/** @param {DialogProps & {scope: Scope}} props */
function End({ plant, scope, onClose }) {
  const area = plant.plant.area ?? "";
  const [path, whom] = {
    plant: [plantPath(plant.id), plant.id],
    area: [areaPath(area), `every plant of area ${area}`],
    fleet: ["v1", "the whole fleet"],
  }[scope];
  const unchanged = useUnchanged(plantPath(plant.id), plant, setByOperators, "Its standby");
  const send = () => unchanged().then(() => request("DELETE", `${path}/standby`));
  return html`<${Dialog} title="End ${NAMES[scope].toLowerCase()}" onConfirm=${send} onClose=${onClose}>
    <p>This ends it for <b>${whom}</b>. Valves that no other standby holds are probed again, so make
      ${" "}sure that the work is finished.</p>
    <${Present} plant=${plant} scope=${scope} fate="ends" />
  <//>`;
}

/** Every standby that holds for a plant, each with its own end. @param {{plant: Plant}} props */
export function Standbys({ plant }) {
  const { now, isStale } = useConsole();
  const isOperator = useRole("operator");
  const [ending, setEnding] = useState(/** @type {Scope | null} */ (null));
  const told = plant.standbys.map((standby) => {
    const { scope, until } = standby;
    const name = NAMES[scope ?? "gateway"];
    const left = until ? ` ends in ${duration(Math.max(0, seconds(until) - now))}` : "";
    return html`<div key=${name} class="finding"><${Told} standby=${standby} lead="${name}${left}.">
      ${scope && isOperator && html`<button disabled=${isStale} onClick=${() => setEnding(scope)}>End ${name.toLowerCase()}</button>`}
    <//></div>`;
  });
  return html`${ending && html`<${End} plant=${plant} scope=${ending} onClose=${() => setEnding(null)} />`}${told}`;
}
