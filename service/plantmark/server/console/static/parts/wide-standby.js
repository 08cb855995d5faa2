// Standby for an area, or for the whole fleet.
import { areaPath, query, request } from "../api.js";
import { useRole } from "../context.js";
import { count } from "../format.js";
import { html } from "../libraries.js";
import { Dialog, useDialogs, useUnchanged } from "./dialog.js";
import { StandbyDialog, Told } from "./standby.js";

/** @typedef {import("../types.js").Extent} Extent */
/** @typedef {{area?: string, extent: Extent, onClose: () => void}} Props No area means the fleet. */

/** @param {string} [area] */
const pathOf = (area) => `${area ? areaPath(area) : "v1"}/standby`;
/** @param {string} [area] */
const nameOf = (area) => (area ? `area ${area}` : "the whole fleet");

/** The standbys that cover more than one plant. @param {{extent: Extent}} props */
export const WideStandbys = ({ extent }) =>
  extent.standbys.map(
    ({ area, plants, standby }) => html`<div key=${area} class="notice"><${Told} standby=${standby}
      lead="${area ? `Area ${area}` : "The fleet"} is in standby: ${count(plants, "plant")}." /></div>`,
  );

/** The standby that is the area's own, or the fleet's. @param {Extent} extent @param {string} [area] */
const ownOf = (extent, area) =>
  extent.standbys.find((each) => each.area === (area ?? null))?.standby;

/** @param {Extent} extent @param {string} [area] */
const useOwnUnchanged = (extent, area) =>
  useUnchanged(
    `console/extent${query({ area })}`,
    extent,
    (each) => ownOf(each, area)?.set_at,
    `The standby of ${nameOf(area)}`,
  );

/** @param {Props} props */
const Begin = ({ area, extent, onClose }) => html`<${StandbyDialog} path=${pathOf(area)}
  before=${useOwnUnchanged(extent, area)} until=${ownOf(extent, area)?.until}
  title="Put ${nameOf(area)} in standby" onClose=${onClose}>
  <p>All probing stops on <b>${count(extent.plants, "plant")}</b>, and <b>a replay goes unseen</b>, until
    ${" "}the time is up. Alarms stay.</p>
  <${WideStandbys} extent=${extent} />
  ${ownOf(extent, area) && html`<p>This replaces the end and the note of the standby of ${nameOf(area)}.</p>`}
<//>`;

/** @param {Props} props */
function End({ area, extent, onClose }) {
  const unchanged = useOwnUnchanged(extent, area);
  const send = () => unchanged().then(() => request("DELETE", pathOf(area)));
  return html`<${Dialog} title="End the standby of ${nameOf(area)}" onConfirm=${send} onClose=${onClose}>
    <p>Probing starts again, so make sure that the upset is over. Every other standby stays.</p>
    <${WideStandbys} extent=${extent} />
  <//>`;
}

/** @param {{area?: string, extent?: Extent}} props */
export function WideActions({ area, extent }) {
  const { button, dialog } = useDialogs({ area, extent });
  if (!useRole("operator") || !extent?.plants) return null;
  const scope = area ? "area" : "fleet";
  return html`<div class="buttons">
    ${button(`Standby for the ${scope}`, Begin)}
    ${ownOf(extent, area) && button(`End the ${scope}'s standby`, End)}
    ${dialog}
  </div>`;
}
