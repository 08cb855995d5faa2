// A token and a config for a plant's gateway.
import { query, request } from "../api.js";
import { downloadText } from "../downloads.js";
import { keep, useKept } from "../kept.js";
import { html, useRef, useState } from "../libraries.js";
import { useAction, usePoll } from "../polling.js";
import { link } from "../routing.js";
import { Loaded, Problem } from "./notices.js";

/** @param {{label: string, text: string}} props */
const Listing = ({ label, text }) =>
  html`<pre tabindex="0" role="region" aria-label=${label}>${text}</pre>`;

/** @param {{token: string}} props */
function Secret({ token }) {
  const listing = useRef(/** @type {HTMLElement | null} */ (null));
  const [outcome, setOutcome] = useState("");
  const text = `export PLANTMARK_TOKEN=${token}`;
  const copy = async () => {
    if (listing.current) getSelection()?.selectAllChildren(listing.current);
    // Without TLS a page has no clipboard, and only the older command works.
    const isCopied = await navigator.clipboard?.writeText(text).then(
      () => true,
      () => false,
    );
    setOutcome(isCopied || document.execCommand("copy") ? "Copied." : "Selected: copy it by hand.");
  };
  return html`<pre ref=${listing} class="wrapped" role="region" aria-label="Gateway token">${text}</pre>
    <div class="buttons">
      <button onClick=${copy}>Copy</button><span class="footnote" role="status">${outcome}</span>
    </div>`;
}

/** The page keeps it until it is reloaded, or signed out of. @param {string} id */
export async function makeGatewayToken(id) {
  const body = { name: `${id.slice(0, 48)} gateway`, role: "gateway", plants: [id] };
  keep(`token of ${id}`, await request("POST", "v1/tokens", { body }));
}

/** @param {{id: string}} props */
export function GatewaySetup({ id }) {
  const url = new URL(".", location.href).href.replace(/\/$/, "");
  const polled = usePoll(`console/plants/${id}/gateway-config${query({ url })}`, 10);
  const [made] = useKept(`token of ${id}`, { id: "", token: "" });
  /** @type {import("../types.js").Token[] | undefined} */
  const tokens = usePoll("v1/tokens", 5, { basis: made.id }).data?.tokens;
  const others = tokens?.filter((each) => each.plants?.includes(id) && each.id !== made.id) ?? [];
  const isRevoked = tokens?.every((each) => each.id !== made.id);
  const action = useAction();

  const file = `${id}-gateway.yaml`;
  /** @param {{text: string}} config */
  const draw = ({ text }) => html`<${Listing} label="Gateway config" text=${text} />
    <div class="buttons">
      <button onClick=${() => downloadText(file, text)}>Download config</button>
    </div>`;

  return html`<section class="card">
    <h2>Connect its gateway</h2>
    <ol class="steps">
      <li>
        <p><b>Give the gateway its token.</b> It can only stream this plant, and is shown until you
          ${" "}reload or sign out. After that, make another.</p>
        <div class="loaded">
          ${
            made.token && !isRevoked
              ? html`<${Secret} token=${made.token} />`
              : html`<div><button aria-busy=${action.busy}
                  onClick=${() => action.run(() => makeGatewayToken(id))}>Make a token</button></div>`
          }
          <${Problem} failure=${action.failure} />
          ${
            others.length > 0 &&
            html`<p class="footnote">Other <a href=${link("tokens")}>tokens</a> that can stream it:${" "}
              <bdi>${others.map((each) => `${each.name} (${each.id})`).join(", ")}</bdi>.</p>`
          }
        </div>
      </li>
      <li>
        <p><b>Fill in its config.</b> This one is for Modbus TCP.</p>
        <${Loaded} polled=${polled}>${draw}<//>
      </li>
      <li>
        <p><b>Check the wiring, and start it</b> with the loop in automatic. This page follows what
          ${" "}happens.</p>
        <${Listing} label="Commands"
          text=${`plantmark-gateway ${file} --check\nplantmark-gateway ${file}`} />
      </li>
    </ol>
  </section>`;
}
