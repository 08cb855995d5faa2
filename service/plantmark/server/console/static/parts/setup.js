// What an admin can do with a plant's file and its gateway.
import { plantPath, request } from "../api.js";
import { downloadText } from "../downloads.js";
import { list } from "../format.js";
import { html, useState } from "../libraries.js";
import { canLearn } from "../plant-state.js";
import { usePoll } from "../polling.js";
import { link } from "../routing.js";
import { toYaml } from "../yaml.js";
import { Dialog, useDialogs, useUnchanged } from "./dialog.js";
import { Checkbox, Field } from "./forms.js";
import { Disarm, isUnarmed } from "./survey.js";

/** @typedef {import("../types.js").Token} Token */

/** @param {import("./actions.js").DialogProps} props */
function Delete({ plant, onClose }) {
  const { id } = plant;
  const [typed, setTyped] = useState("");
  const [revokes, setRevokes] = useState(true);
  const unchanged = useUnchanged(
    plantPath(id),
    plant,
    ({ last_alarm }) => last_alarm,
    "Its latest alarm",
  );
  /** @type {Token[] | undefined} */
  const all = usePoll("v1/tokens", 2).data?.tokens;
  const tokens = all?.filter(({ plants }) => plants?.includes(id)) ?? [];
  const own = tokens.filter(({ plants }) => plants?.length === 1);
  const shared = tokens.filter((token) => !own.includes(token));
  /** @param {Token[]} some */
  const names = (some) =>
    html`<bdi>${list(some.map((each) => `“${each.name}” (${each.id})`))}</bdi>`;

  const send = async () => {
    await unchanged();
    await request("DELETE", plantPath(id));
    const revoking = (revokes ? own : []).map((each) => request("DELETE", `v1/tokens/${each.id}`));
    // This dialog goes with its plant. The page of tokens points out any that has outlived it.
    const outcomes = await Promise.allSettled(revoking);
    location.hash = link(outcomes.some(({ status }) => status === "rejected") ? "tokens" : "");
  };
  return html`<${Dialog} title="Delete the plant" verb="Delete" isReady=${(all && typed.trim() === id) || false}
    onConfirm=${send} onClose=${onClose}>
    <p><b>${id}</b> is no longer guarded, and what it has learnt is lost. Its events and evidence stay.</p>
    ${plant.alarm && html`<p class="problem">It is in alarm. Deleting it ends the alarm unanswered.</p>`}
    ${plant.connected && html`<p class="notice">Its gateway is connected, and will stop for this loop.</p>`}
    ${
      own.length > 0 &&
      html`<${Checkbox} label="Revoke its gateway's token" checked=${revokes} onValue=${setRevokes}>
        If not, ${names(own)} could stream any later plant with this id.
      <//>`
    }
    ${
      shared.length > 0 &&
      html`<p class="notice">${names(shared)} will outlive it, for the sake of other plants, and could
        ${" "}stream any later plant with this id.</p>`
    }
    <${Field} label="Type its id" value=${typed} onValue=${setTyped} autocomplete="off" />
  <//>`;
}

/** @param {{plant: import("../types.js").Plant}} props */
export function Setup({ plant }) {
  const { id } = plant;
  const { button, dialog } = useDialogs({ plant });
  return html`<section class="card">
    <h2>Set-up</h2>
    <div class="buttons">
      <a class="button" href=${link(`plants/${id}/edit`)}>Edit</a>
      <button onClick=${() => downloadText(`${id}.yaml`, toYaml(plant.plant))}>Download file</button>
      <a class="button" href=${link(`plants/${id}/gateway`)}>Gateway</a>
      ${canLearn(plant) && plant.plant.watermark && !isUnarmed(plant) && button("Disarm", Disarm)}
      ${button("Delete", Delete)}
      ${dialog}
    </div>
  </section>`;
}
