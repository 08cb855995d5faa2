// What an operator or an admin can do to a plant. Each is confirmed in a dialog.
import { plantPath, request } from "../api.js";
import { useConsole, useRole } from "../context.js";
import { html, useState } from "../libraries.js";
import { Dialog, Field, options } from "./forms.js";
import { Retune } from "./retune.js";

/** @typedef {{plant: import("../types.js").Plant, onClose: () => void}} DialogProps */

const STANDBY_TIMES = {
  "15m": "15 minutes",
  "1h": "1 hour",
  "4h": "4 hours",
  "8h": "8 hours",
  "12h": "12 hours",
  "24h": "24 hours",
};

/** @param {{value: string, onValue: (note: string) => void, hint: string, required?: boolean}} props */
const Note = (props) =>
  html`<${Field} label="Note" as="textarea" rows="3" maxlength="2000" ...${props} />`;

/** @param {DialogProps} props */
function Acknowledge({ plant, onClose }) {
  const [note, setNote] = useState("");
  const send = () => request("POST", `${plantPath(plant.id)}/ack`, { body: note ? { note } : {} });
  return html`<${Dialog} title="Acknowledge the alarm" onConfirm=${send} onClose=${onClose}>
    <p>This clears the alarm on <b>${plant.id}</b>, and its evidence is kept. If the cause is still
      ${" "}there, the alarm comes back.</p>
    <${Note} value=${note} onValue=${setNote} hint="What you found, for whoever looks next." />
  <//>`;
}

/** @param {DialogProps} props */
function Standby({ plant, onClose }) {
  const [time, setTime] = useState("1h");
  const [note, setNote] = useState("");
  const send = () =>
    request("PUT", `${plantPath(plant.id)}/standby`, { body: { for: time, note } });
  return html`<${Dialog} title="Put in standby" onConfirm=${send} onClose=${onClose}>
    <p><b>${plant.id}</b> gets no watermark, and <b>a replay goes unseen</b>, until the time is up.</p>
    <${Field} label="For" as="select" value=${time} onValue=${setTime}>${options(STANDBY_TIMES)}<//>
    <${Note} value=${note} onValue=${setNote} required hint="Why. It is shown with your name." />
  <//>`;
}

/** @param {DialogProps} props */
function EndStandby({ plant, onClose }) {
  const send = () => request("DELETE", `${plantPath(plant.id)}/standby`);
  return html`<${Dialog} title="End the standby" onConfirm=${send} onClose=${onClose}>
    <p>The watermark moves the inputs of <b>${plant.id}</b> again. Make sure that the work on it is
      ${" "}finished.</p>
  <//>`;
}

/** @param {DialogProps} props */
function Relearn({ plant, onClose }) {
  const [note, setNote] = useState("");
  const send = () =>
    request("POST", `${plantPath(plant.id)}/relearn`, { body: note ? { note } : {} });
  return html`<${Dialog} title="Learn the loop again" onConfirm=${send} onClose=${onClose}>
    <p><b>${plant.id}</b> is probed without a pause, and is <b>not guarded</b>, until its answer has
      ${" "}been learnt. Do this after a change to the valve or the tuning, while the loop is healthy.</p>
    <${Note} value=${note} onValue=${setNote} hint="What has changed." />
  <//>`;
}

/** @param {{plant: import("../types.js").Plant, onlyAcknowledge?: boolean}} props */
export function Actions({ plant, onlyAcknowledge }) {
  const [{ dialog }, open] = useState(/** @type {{dialog?: unknown}} */ ({}));
  const { isStale } = useConsole();
  const isAdmin = useRole("admin");
  if (!useRole("operator")) return null;

  /** @param {string} label @param {unknown} dialog */
  const button = (label, dialog, style = "") =>
    html`<button class=${style} disabled=${isStale} onClick=${() => open({ dialog })}>${label}</button>`;
  const canRelearn = isAdmin && !plant.alarm && !plant.plant.model;
  return html`<div class="buttons">
    ${plant.alarm && button("Acknowledge", Acknowledge, "primary")}
    ${
      !onlyAcknowledge &&
      html`
      ${plant.standby?.source === "operator" ? button("End standby", EndStandby) : button("Standby", Standby)}
      ${button("Retune", Retune)}
      ${canRelearn && button("Relearn", Relearn)}`
    }
    ${dialog && html`<${dialog} plant=${plant} onClose=${() => open({})} />`}
  </div>`;
}
