// A new loop: its few fields or its file, then its gateway, then the learning as it goes.
import { Failure, plantPath, request, sentence } from "../api.js";
import { useConsole, useRole } from "../context.js";
import { html, useEffect, useRef, useState } from "../libraries.js";
import { Field, submitting } from "../parts/forms.js";
import { GatewaySetup } from "../parts/gateway-setup.js";
import { Loaded, Missing, Problem } from "../parts/notices.js";
import { Readings, useTrend } from "../parts/readings.js";
import { State } from "../parts/state.js";
import { useAction, usePoll } from "../polling.js";
import { link } from "../routing.js";

export const PLANT_ID = /^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$/;

/** Each field is named by its place in the plant file, as the service names its problems. */
const FIELDS = {
  id: {
    label: "Plant id",
    required: true,
    hint: "Letters, digits, dots and dashes, such as TIC-101.",
  },
  sample_time: {
    label: "Sample time, in seconds",
    required: true,
    hint: "How often the gateway reads the loop.",
  },
  "inputs[0].name": { label: "Input name", required: true, hint: "What is moved, such as valve." },
  "inputs[0].unit": { label: "Input unit" },
  "outputs[0].name": {
    label: "Reading name",
    required: true,
    hint: "What answers, such as outlet.",
  },
  "outputs[0].unit": { label: "Reading unit" },
  "watermark.size": {
    label: "Probe size",
    required: true,
    hint: "In the input's unit. The reading must show it above its noise.",
  },
  "watermark.peak": {
    label: "Largest probe",
    hint: "Never exceeded. Twice the size, if left empty.",
  },
  "watermark.every": {
    label: "Time between checks",
    required: true,
    hint: "On average, such as 200s or 10min.",
  },
  "detector.response_time": {
    label: "Response time",
    hint: "A rough guess, such as 50s, to learn sooner. Optional.",
  },
};

/** @typedef {keyof typeof FIELDS} Name */

/** @param {(name: Name) => string | undefined} value */
function plantFile(value) {
  // What is not a number is sent as it was typed, for the service to refuse in its own words.
  /** @param {Name} name */
  const number = (name) =>
    Number.isFinite(Number(value(name))) ? Number(value(name)) : value(name);
  return {
    sample_time: number("sample_time"),
    inputs: [{ name: value("inputs[0].name"), unit: value("inputs[0].unit") }],
    outputs: [{ name: value("outputs[0].name"), unit: value("outputs[0].unit") }],
    controller: { type: "bias" },
    watermark: {
      size: [number("watermark.size")],
      peak: value("watermark.peak") && [number("watermark.peak")],
      every: value("watermark.every"),
    },
    detector: { method: "probe", response_time: value("detector.response_time") },
  };
}

/** @param {string} id @param {unknown} body */
async function create(id, body) {
  /** @param {string} message */
  const refusal = (message) => new Failure(422, message, [{ field: "id", message }]);
  if (!PLANT_ID.test(id)) {
    throw refusal(
      "Use up to 64 letters, digits, dots, dashes and underscores, and start with a letter or digit.",
    );
  }
  await request("PUT", plantPath(id), { body, isNew: true }).catch((failure) => {
    throw failure.status === 412 ? refusal("There is already a plant with this id.") : failure;
  });
}

export function NewPlantPage() {
  const [created, setCreated] = useState("");
  if (!useRole("admin")) {
    return html`<${Missing} title="This needs an admin">Your token may not create plants.<//>`;
  }
  if (created) return html`<${Commissioning} id=${created} onAnother=${() => setCreated("")} />`;
  return html`<${PlantForm} onCreated=${setCreated} />`;
}

/** @param {{onCreated: (id: string) => void}} props */
function PlantForm({ onCreated }) {
  const form = useRef(/** @type {HTMLFormElement | null} */ (null));
  const [hasFile, setHasFile] = useState(false);
  const { failure, busy, run } = useAction();
  const { isStale } = useConsole();
  useEffect(() => {
    /** @type {HTMLElement | null | undefined} */ (
      form.current?.querySelector("[aria-invalid]")
    )?.focus();
  }, [failure]);

  const send = async () => {
    const given = new FormData(form.current ?? undefined);
    /** @param {Name} name */
    const value = (name) => String(given.get(name) ?? "").trim() || undefined;
    const id = value("id") ?? "";
    await create(id, hasFile ? given.get("file") : plantFile(value));
    onCreated(id);
  };

  const shown = hasFile ? ["id"] : Object.keys(FIELDS);
  const problems = failure?.problems ?? [];
  const isAtFields =
    problems.length > 0 &&
    problems.every(({ field }) => shown.some((name) => field.startsWith(name)));
  /** @param {Name} name */
  const errorAt = (name) => {
    const problem = problems.find(({ field }) => field.startsWith(name));
    return problem && sentence(problem.message);
  };
  /** @param {Name[]} names */
  const fields = (...names) =>
    names.map(
      (name) => html`<${Field} key=${name} name=${name} autocomplete="off"
    error=${errorAt(name)} ...${FIELDS[name]} />`,
    );
  /** @param {boolean} isFile @param {string} title @param {string} text */
  const choice = (isFile, title, text) => html`<label class="choice">
    <input type="radio" name="source" checked=${hasFile === isFile} onChange=${() => setHasFile(isFile)} />
    <span><b>${title}</b><small>${text}</small></span>
  </label>`;

  return html`<div class="narrow">
    <div class="heading"><h1>New plant</h1></div>
    <form class="card" ref=${form} onSubmit=${submitting(() => run(send))}>
      <fieldset class="pair"><legend>Start from</legend>
        ${choice(false, "A PID loop", "It needs no model. Its answer is learnt while it runs.")}
        ${choice(true, "A file", "Any method, with any number of signals.")}
      </fieldset>
      <fieldset class="pair"><legend>The loop</legend>
        ${fields("id")}
        ${
          hasFile
            ? html`<${Field} label="Plant file" name="file" type="file" required hint="YAML or JSON." />`
            : fields(
                "sample_time",
                "inputs[0].name",
                "inputs[0].unit",
                "outputs[0].name",
                "outputs[0].unit",
              )
        }
      </fieldset>
      ${
        !hasFile &&
        html`<fieldset class="pair"><legend>The probes that the PLC adds to its PID's output</legend>
        ${fields("watermark.size", "watermark.peak", "watermark.every", "detector.response_time")}
      </fieldset>`
      }
      ${!isAtFields && html`<${Problem} failure=${failure} />`}
      <div class="buttons">
        <button class="primary" disabled=${isStale} aria-busy=${busy}>Create</button>
        <span class="footnote" role="status">${busy ? "Designing the watermark…" : ""}</span>
      </div>
    </form>
  </div>`;
}

/** @param {{id: string, onAnother: () => void}} props */
function Commissioning({ id, onAnother }) {
  const polled = usePoll(plantPath(id), 1);
  const trend = useTrend(id);
  const title = useRef(/** @type {HTMLElement | null} */ (null));
  useEffect(() => title.current?.focus(), []);
  /** @param {import("../types.js").Plant} plant */
  const draw = (plant) => html`<${State} plant=${plant} />
    ${plant.last_sample && html`<${Readings} plant=${plant} polled=${trend} />`}`;

  return html`<div class="narrow">
    <div class="heading">
      <h1 tabindex="-1" ref=${title}>Created <a href=${link(`plants/${id}`)}>${id}</a></h1>
      <button onClick=${onAnother}>Add another</button>
    </div>
    <${Loaded} polled=${polled}>${draw}<//>
    <${GatewaySetup} id=${id} isNew />
  </div>`;
}
