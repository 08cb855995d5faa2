// Who and what may sign in or stream. A token's secret is never shown again.
import { request } from "../api.js";
import { useConsole } from "../context.js";
import { count, list, moment } from "../format.js";
import { html, useState } from "../libraries.js";
import { Dialog } from "../parts/dialog.js";
import { Empty, Loaded } from "../parts/notices.js";
import { usePoll } from "../polling.js";
import { link } from "../routing.js";

/** @typedef {import("../types.js").Token & {missing: string[], is_yours: boolean, made: number | null,
 *   streamed: number | null}} Token */

const MOST_NAMED = 6;
// Each replica notes twice a minute which tokens its gateways use.
const IN_USE_SECONDS = 45;

/** @param {string[]} ids */
const some = (ids) =>
  list(
    ids.length > MOST_NAMED
      ? [...ids.slice(0, MOST_NAMED - 1), count(ids.length - MOST_NAMED + 1, "other")]
      : ids,
  );

/** @param {{token: Token, onClose: () => void}} props */
function Revoke({ token: { id, name, plants, is_yours }, onClose }) {
  const send = () => request("DELETE", `v1/tokens/${id}`);
  return html`<${Dialog} title="Revoke the token" onConfirm=${send} onClose=${onClose}>
    <p><b><bdi>${name}</bdi></b> (${id}) stops working at once, and for good.${" "}
      ${plants?.length ? `A gateway that uses it stops, which leaves ${some(plants)} unguarded.` : "Whoever uses it is signed out."}</p>
    ${is_yours && html`<p class="notice">You are signed in with this token.</p>`}
  <//>`;
}

export function TokensPage() {
  const polled = usePoll("console/tokens", 2);
  const [chosen, choose] = useState(/** @type {Token | null} */ (null));
  const { now } = useConsole();
  /** @param {Token} token */
  const use = ({ streamed, plants }) => {
    if (!streamed) return plants?.length ? " No gateway is known to have used it." : "";
    return now - streamed < IN_USE_SECONDS
      ? html` <b>In use by a gateway.</b>`
      : ` Last used by a gateway at ${moment(streamed)}.`;
  };
  /** @param {Token} token */
  const row = (token) => html`<tr key=${token.id}>
    <th scope="row" class="name"><bdi>${token.name}</bdi><small>${token.id}${token.is_yours && " · yours"}</small></th>
    <td class="what">
      ${token.plants?.length ? `Gateway for ${some(token.plants)}` : token.role.replace(/^./, (c) => c.toUpperCase())}
      <p class="footnote">${token.made && `Made at ${moment(token.made)}.`}${use(token)}</p>
      ${
        token.missing.length > 0 &&
        html`<p class="notice">There is no plant ${some(token.missing)}. This token could stream any
          ${" "}that is given such an id.</p>`
      }
    </td>
    <td class="act">
      <button aria-label="Revoke ${token.name}, ${token.id}" onClick=${() => choose(token)}>Revoke</button>
    </td>
  </tr>`;
  /** @param {{tokens: Token[]}} answer */
  const draw = ({ tokens }) =>
    tokens.length
      ? html`<table class="rows tokens">
          <thead><tr><th scope="col">Token</th><th scope="col">May act as</th><td></td></tr></thead>
          <tbody>${tokens.map(row)}</tbody>
        </table>`
      : html`<${Empty} title="No tokens">The service's own admin token is not listed.<//>`;

  return html`<div class="narrow">
    <div class="heading">
      <h1>Tokens</h1>
      <a href=${link("events", { type: "takeover,token_created,token_revoked" })}>Their events</a>
    </div>
    <section class="card flush" aria-label="Tokens"><${Loaded} polled=${polled}>${draw}<//></section>
    <p class="footnote">Make a gateway's token on its plant's page, and any other with${" "}
      <code>plantmark tokens create</code>.</p>
    ${chosen && html`<${Revoke} token=${chosen} onClose=${() => choose(null)} />`}
  </div>`;
}
