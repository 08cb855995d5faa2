// What an operator or an admin can do to a plant. Each is confirmed in a dialog.
import { plantPath, request } from "../api.js";
import { useRole } from "../context.js";
import { useKept } from "../kept.js";
import { html } from "../libraries.js";
import { canLearn } from "../plant-state.js";
import { Acknowledge } from "./acknowledge.js";
import { Dialog, useDialogs } from "./dialog.js";
import { Drill } from "./drill.js";
import { Note } from "./forms.js";
import { Retune } from "./retune.js";
import { Standby, standbyOf } from "./standby.js";

/** @typedef {{plant: import("../types.js").Plant, onClose: () => void}} DialogProps */

/** @param {DialogProps} props */
function Relearn({ plant, onClose }) {
  const [note, setNote] = useKept(`note on relearning ${plant.id}`, "");
  const body = { note: note.trim() || undefined };
  const send = () =>
    request("POST", `${plantPath(plant.id)}/relearn`, { body }).then(() => setNote(undefined));
  return html`<${Dialog} title="Learn the loop again" onConfirm=${send} onClose=${onClose}>
    <p><b>${plant.id}</b> is probed without a pause, and is <b>not guarded</b>, until its answer has
      ${" "}been learnt. Do this after a change to the valve or the tuning, while the loop is healthy.</p>
    <${Note} value=${note} onValue=${setNote} hint="What has changed." />
  <//>`;
}

/** @param {{plant: import("../types.js").Plant}} props */
export function Actions({ plant }) {
  const { button, dialog } = useDialogs({ plant });
  const isAdmin = useRole("admin");
  if (!useRole("operator")) return null;
  return html`<div class="buttons">
    ${plant.alarm && button("Acknowledge", Acknowledge, "primary")}
    ${button(standbyOf(plant, "plant") ? "Extend standby" : "Standby", Standby)}
    ${button("Retune", Retune)}
    ${canLearn(plant) && plant.status !== "learning" && button("Drill", Drill)}
    ${isAdmin && !plant.alarm && canLearn(plant) && button("Relearn", Relearn)}
    ${dialog}
  </div>`;
}
