// A token and a config for a plant's gateway.
import { plantPath, request } from "../api.js";
import { downloadText } from "../downloads.js";
import { html, useEffect, useState } from "../libraries.js";
import { useAction, usePoll } from "../polling.js";
import { Loaded, Problem } from "./notices.js";

/** JSON's strings are YAML's too, so any name stays text. @param {string} text */
const quoted = (text) => JSON.stringify(text);

/** @param {string} id @param {import("../types.js").Signals} signals */
function gatewayConfig(id, { controller, inputs, outputs }) {
  /** @param {string} key @param {import("../types.js").Signal[]} signals @param {string} register */
  const points = (key, signals, register, first = 0) => [
    `${key}:`,
    ...signals.map(({ name, unit }, index) => {
      const label = `name: ${quoted(name)}${unit ? `, unit: ${quoted(unit)}` : ""}`;
      return `  - {${label}, register: ${register}, address: ${first + 2 * index}, type: float32}`;
    }),
  ];
  const isBias = controller === "bias";
  const lines = [
    "service:",
    `  url: ${quoted(new URL(".", location.href).href.replace(/\/$/, ""))}`,
    `  plant: ${quoted(id)}`,
    "  token: {env: PLANTMARK_TOKEN}",
    "",
    "# Change the host and every address to those of your PLC.",
    "device: {driver: modbus, host: 192.0.2.10, byte_order: big, word_order: big}",
    ...points("sensors", outputs, "input"),
    ...(controller === "external" ? points("u_base", inputs, "input", 2 * outputs.length) : []),
    ...points(isBias ? "bias" : "actuators", inputs, "holding"),
    ...(isBias ? [] : [`fallback: ${controller === "external" ? "u_base" : "hold"}`]),
    `heartbeat: {register: holding, address: ${2 * inputs.length}}`,
    "alarm: {register: coil, address: 0}",
    "guarded: {register: coil, address: 1}",
    "enable: {register: discrete, address: 0}  # 1 while the loop is in automatic",
  ];
  return `${lines.join("\n")}\n`;
}

/** @param {{label: string, text: string}} props */
const Listing = ({ label, text }) =>
  html`<pre tabindex="0" role="region" aria-label=${label}>${text}</pre>`;

/** @param {{id: string, isNew?: boolean}} props A new plant gets its token without being asked. */
export function GatewaySetup({ id, isNew }) {
  const polled = usePoll(`${plantPath(id)}/signals`, 3600);
  const [token, setToken] = useState("");
  const action = useAction();
  const body = { name: `${id.slice(0, 48)} gateway`, role: "gateway", plants: [id] };
  const makeToken = () =>
    action.run(async () => setToken((await request("POST", "v1/tokens", { body })).token));
  useEffect(() => {
    if (isNew) makeToken();
  }, []);

  const file = `${id}-gateway.yaml`;
  /** @param {import("../types.js").Signals} signals */
  const draw = (
    signals,
  ) => html`<${Listing} label="Gateway config" text=${gatewayConfig(id, signals)} />
    <div class="buttons">
      <button onClick=${() => downloadText(file, gatewayConfig(id, signals))}>Download config</button>
    </div>`;

  return html`<section class="card">
    <h2>Connect its gateway</h2>
    <ol class="steps">
      <li>
        <p><b>Give the gateway its token.</b> It is shown only once, and can only stream this plant.</p>
        ${
          token
            ? html`<${Listing} label="Gateway token" text="export PLANTMARK_TOKEN=${token}" />`
            : html`<button aria-busy=${action.busy} onClick=${makeToken}>Make a token</button>`
        }
        <${Problem} failure=${action.failure} />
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
