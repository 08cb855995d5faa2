// Retuning, with its effect shown before it is applied.
import { plantPath, request, sentence } from "../api.js";
import { duration } from "../format.js";
import { html, useEffect, useState } from "../libraries.js";
import { usePoll } from "../polling.js";
import { Dialog, Field } from "./forms.js";

/** @typedef {import("../types.js").OperatingPoint} OperatingPoint */
/** @typedef {{interval?: string, point?: OperatingPoint, error?: string}} Preview */

const TYPING_MS = 300;

/** @param {import("./actions.js").DialogProps} props */
export function Retune({ plant, onClose }) {
  const [typed, setTyped] = useState("");
  const [preview, setPreview] = useState(/** @type {Preview} */ ({}));
  const present = usePoll(`${plantPath(plant.id)}/design`, 60, 60).data;
  const interval = typed.trim();
  const path = `${plantPath(plant.id)}/threshold`;
  const body = { false_alarm_interval: interval };

  useEffect(() => {
    if (!interval) return;
    let isWanted = true;
    const ask = async () => {
      const answer = await request("PUT", `${path}?preview=true`, { body }).then(
        (point) => ({ point }),
        (failure) => ({ error: sentence(failure.problems[0]?.message ?? failure.message) }),
      );
      if (isWanted) setPreview({ interval, ...answer });
    };
    const timer = setTimeout(ask, TYPING_MS);
    return () => {
      isWanted = false;
      clearTimeout(timer);
    };
  }, [interval]);

  /** @type {Preview} */
  const { point, error } = preview.interval === interval ? preview : {};
  /** @param {string} label @param {keyof OperatingPoint} key */
  const row = (label, key) => html`<tr>
    <th scope="row">${label}</th>
    ${[present, point].map(
      (each) => html`<td>
      ${!each ? "–" : each[key] ? duration(each[key] * plant.plant.sample_time) : "not known yet"}
    </td>`,
    )}
  </tr>`;

  return html`<${Dialog} title="Retune" isReady=${Boolean(point)} onClose=${onClose}
    onConfirm=${() => request("PUT", path, { body })}>
    <p>Rarer false alarms make a replay of <b>${plant.id}</b> slower to catch. Never retune to quiet
      ${" "}an alarm that keeps coming back.</p>
    <${Field} label="Time between false alarms" value=${typed} onValue=${setTyped} required
      autocomplete="off" hint="Such as 30d or 365d." error=${error} />
    <table class="preview" aria-live="polite">
      <thead><tr><td></td><th scope="col">Now</th><th scope="col">After</th></tr></thead>
      <tbody>
        ${row("A replay is caught in about", "expected_delay")}
        ${row("False alarms come once in", "expected_arl")}
      </tbody>
    </table>
  <//>`;
}
