// Retuning, with its effect shown before it is applied.
import { DESIGN_SECONDS, plantPath, request, sentence } from "../api.js";
import { duration } from "../format.js";
import { html, useEffect, useState } from "../libraries.js";
import { useDesign } from "./design.js";
import { Dialog, useUnchanged } from "./dialog.js";
import { Field } from "./forms.js";
import { Problem } from "./notices.js";

/** @typedef {import("../types.js").OperatingPoint} OperatingPoint */
/** @typedef {{interval?: string, point?: OperatingPoint, failure?: import("../api.js").Failure}} Preview */

const TYPING_MS = 300;
const RETRY_MS = 2000;
const WEEK = 7 * 86400;

/** What the interval would do. While the service cannot say, it is asked again. */
function usePreview(/** @type {string} */ path, /** @type {string} */ interval) {
  const [preview, setPreview] = useState(/** @type {Preview} */ ({}));
  useEffect(() => {
    if (!interval) return;
    let isWanted = true;
    const ask = async () => {
      const options = { body: { false_alarm_interval: interval }, seconds: 60 };
      /** @type {Preview} */
      const answer = await request("PUT", `${path}?preview=true`, options).then(
        (point) => ({ point }),
        (failure) => ({ failure }),
      );
      if (!isWanted) return;
      setPreview({ interval, ...answer });
      if (answer.failure?.isOutage) timer = setTimeout(ask, RETRY_MS);
    };
    let timer = setTimeout(ask, TYPING_MS);
    return () => {
      isWanted = false;
      clearTimeout(timer);
    };
  }, [interval]);
  return preview.interval === interval ? preview : {};
}

/** @param {import("./actions.js").DialogProps} props */
export function Retune({ plant, onClose }) {
  const [typed, setTyped] = useState("");
  const present = useDesign(plant).data;
  const unchanged = useUnchanged(
    plantPath(plant.id),
    plant,
    ({ threshold }) => threshold,
    "Its tuning",
  );
  const path = `${plantPath(plant.id)}/threshold`;
  const body = { false_alarm_interval: typed.trim() };
  const { point, failure } = usePreview(path, typed.trim());
  const mistake = failure?.problems[0]?.message;
  const send = () =>
    unchanged().then(() => request("PUT", path, { body, seconds: DESIGN_SECONDS }));

  // A drill may have measured the present delay. Only the change is a forecast.
  const [before, after] = [present?.expected_delay, point?.expected_delay];
  const change = before && after ? Math.round(100 * (after / before - 1)) : null;

  /** @param {string} label @param {keyof OperatingPoint} key */
  const row = (label, key) => html`<tr>
    <th scope="row">${label}</th>
    ${[present, point].map(
      (each) => html`<td>
      ${!each ? "–" : each[key] ? duration(each[key] * plant.plant.sample_time, true) : "not known yet"}
    </td>`,
    )}
  </tr>`;

  return html`<${Dialog} title="Retune" isReady=${Boolean(point)} onClose=${onClose} onConfirm=${send}>
    <p>Rarer false alarms make a replay of <b>${plant.id}</b> slower to catch. Never retune to quiet
      ${" "}an alarm that keeps coming back.</p>
    <${Field} label="Time between false alarms" value=${typed} onValue=${setTyped} required
      autocomplete="off" hint="Such as 30 days or 1 year." error=${mistake && sentence(mistake)} />
    <table class="preview" aria-live="polite">
      <thead><tr><td></td><th scope="col">Now</th><th scope="col">After</th></tr></thead>
      <tbody>
        ${row("Promised interval", "arl_h")}
        ${row("Expected interval", "expected_arl")}
      </tbody>
    </table>
    <p role="status"><b>A replay is caught in:</b> ${Object.fromEntries(present?.summary ?? [])["Replay caught in"]}
      ${change !== null && ` After this, it is forecast to take ${Math.abs(change)}% ${change < 0 ? "less time" : "longer"}.`}</p>
    ${
      point &&
      point.arl_h * plant.plant.sample_time < WEEK &&
      html`<p class="notice">A false alarm may then come more than once a week, and operators learn to
        ${" "}ignore such alarms.</p>`
    }
    ${
      failure?.isOutage
        ? html`<p class="problem" role="alert">The preview did not come. Trying again.</p>`
        : !mistake && html`<${Problem} failure=${failure} />`
    }
  <//>`;
}
