// A plant's file: from a few fields, as text, or uploaded. What is typed is kept until it is sent.
import { Failure, request, sentence } from "../api.js";
import { useConsole } from "../context.js";
import { useKept } from "../kept.js";
import { html, useEffect, useRef } from "../libraries.js";
import {
  FIELDS,
  fieldOf,
  fileFrom,
  fitsFields,
  inFormWords,
  mistakes,
  typedFrom,
} from "../loop-fields.js";
import { useAction } from "../polling.js";
import { toYaml } from "../yaml.js";
import { Field, submitting } from "./forms.js";
import { Problem } from "./notices.js";

const SOURCES = {
  fields: ["A PID loop", "It needs no model. Its answer is learnt while it runs."],
  text: ["Its text", "The whole plant file, as YAML."],
  file: ["A file", "Any method, with any number of signals."],
};
const GROUPS = {
  "The loop": /^(id|sample_time|area)$/,
  "Its signals": /\.(name|unit)$/,
  "Its limits": /peak|max_swing|time_to_harm/,
  "Settings that can be left empty": /size|every|response_time/,
};
const NOT_TEXT = /^(image|audio|video)\/|pdf|zip|officedocument|opendocument|msword/;

/** @param {string} field @param {string} message */
export const refusal = (field, message, status = 422) =>
  new Failure(status, message, [{ field, message }]);

/** Its bytes, as the service knows more encodings than we do. @param {HTMLInputElement} input */
async function chosenFile(input) {
  const file = input.files?.[0];
  if (!file) throw refusal("upload", "Choose a file.");
  if (NOT_TEXT.test(file.type)) {
    throw refusal("upload", `${file.name} is not a plant file. Choose one of YAML or JSON text.`);
  }
  try {
    return new Blob([await file.arrayBuffer()]);
  } catch {
    input.value = ""; // A browser will not read a file that has changed since it was chosen.
    throw refusal(
      "upload",
      `${file.name} has changed or moved since you chose it. Choose it again.`,
    );
  }
}

/** A plant file as the fields and as text. `base` keeps the keys that have no field. @param {any} file */
const viewsOf = (file) => ({ ...typedFrom(file), text: toYaml(file), base: JSON.stringify(file) });

/** @param {import("../loop-fields.js").Typed} typed */
const fromFields = (typed) => fileFrom(typed, typed.base ? JSON.parse(typed.base) : undefined);

/**
 * Carries what was changed in one view of a file over to the other.
 * @param {import("../loop-fields.js").Typed} typed
 */
async function inBothViews(typed) {
  if (typed.edited === "fields") {
    const problems = mistakes(typed, Object.keys(FIELDS).slice(1));
    if (problems.length) throw new Failure(422, "", problems);
    return { ...typed, text: toYaml(/** @type {object} */ (fromFields(typed))) };
  }
  const { plant } = await request("POST", "console/plant-file", { body: new Blob([typed.text]) });
  if (!plant || !fitsFields(plant)) {
    throw new Failure(422, "The fields cannot show this text. Go on editing it as text.");
  }
  return { ...typed, ...viewsOf(plant) };
}

/**
 * @param {{draft: string, file?: import("../types.js").PlantFile, verb: string, children?: unknown,
 *   onSend: (id: string, body: unknown) => Promise<void>}} props `file` is the one being edited.
 */
export function PlantForm({ draft, file, verb, onSend, children }) {
  const sources = !file
    ? ["fields", "file"]
    : fitsFields(file)
      ? Object.keys(SOURCES)
      : ["text", "file"];
  /** @type {import("../loop-fields.js").Typed} */
  const initial = { source: sources[0], edited: sources[0], ...(file && viewsOf(file)) };
  const [typed, setTyped] = useKept(draft, initial);
  const { source } = typed;
  const form = useRef(/** @type {HTMLFormElement | null} */ (null));
  const { failure, busy, run } = useAction();
  const { isStale } = useConsole();
  /** @param {string} selector */
  const find = (selector) =>
    /** @type {HTMLInputElement} */ (form.current?.querySelector(selector));
  useEffect(() => find("[aria-invalid]")?.focus(), [failure]);

  const shown = Object.keys(FIELDS).filter((name) => (name === "id" ? !file : source === "fields"));
  const body = () => {
    if (source === "fields") return fromFields(typed);
    return source === "text" ? new Blob([typed.text]) : chosenFile(find("[type=file]"));
  };
  const send = async () => {
    const problems = mistakes(typed, shown);
    if (problems.length) throw new Failure(422, "", problems);
    await onSend(typed.id?.trim(), await body()).catch((failure) => {
      // A key of the file may have the name of a field, as `id` has.
      if (source !== "file" || failure.status !== 422) throw failure;
      throw refusal("upload", `In the file: ${failure.message}`);
    });
    setTyped(undefined);
  };

  const problems = failure?.problems ?? [];
  /** @param {{field: string}} problem */
  const placeOf = (problem) =>
    problem.field === "upload" ? "upload" : shown.find((name) => name === fieldOf(problem));
  /** @param {string} name */
  const errorAt = (name) => {
    const message = problems.find((problem) => placeOf(problem) === name)?.message;
    return message && (name === "upload" ? message : sentence(inFormWords(message)));
  };
  /** @param {string} name */
  const bound = (name) => ({
    value: typed[name] ?? "",
    onValue: (/** @type {string} */ text) => setTyped({ ...typed, [name]: text }),
  });
  /** @param {string} name */
  const isChanged = (name) => (typed[name] ?? "") !== (initial[name] ?? "");
  const hasChanges = [...Object.keys(FIELDS), "text", "base"].some(isChanged);
  /** @param {[string, RegExp]} group */
  const fields = ([legend, pattern]) => {
    const drawn = shown
      .filter((name) => pattern.test(name))
      .map((name) => {
        const { label, hint, required } = FIELDS[name];
        const saved = file && isChanged(name) && (initial[name] || "empty");
        const help = saved
          ? html`<b class="unsaved">Not saved. It is ${saved} now.</b> ${hint}`
          : hint;
        return html`<${Field} key=${name} label=${label} hint=${help} aria-required=${required}
        autocomplete="off" error=${errorAt(name)} ...${bound(name)} />`;
      });
    return (
      drawn.length > 0 && html`<fieldset class="pair"><legend>${legend}</legend>${drawn}</fieldset>`
    );
  };
  /** @param {string} name */
  const choice = (name) => {
    const [title, text] = SOURCES[/** @type {keyof typeof SOURCES} */ (name)];
    const choose = () =>
      run(async () => {
        const isOtherView = file && name !== "file" && name !== typed.edited;
        const carried = isOtherView && hasChanges ? await inBothViews(typed) : typed;
        setTyped({ ...carried, source: name, edited: name === "file" ? typed.edited : name });
      });
    return html`<label class="choice">
      <input type="radio" name="source" checked=${source === name} onChange=${choose} />
      <span><b>${title}</b><small>${text}</small></span>
    </label>`;
  };

  return html`<form class="card" ref=${form} onSubmit=${submitting(() => run(send))}>
    <fieldset class="pair choices"><legend>Start from</legend>${sources.map(choice)}</fieldset>
    ${Object.entries(GROUPS).map(fields)}
    ${
      source === "text" &&
      html`<${Field} label="Plant file's text" as="textarea" class="code" rows="18" spellcheck=${false} ...${bound("text")} />`
    }
    <div hidden=${source !== "file"}>
      <${Field} label="Plant file" type="file" hint="YAML or JSON." error=${errorAt("upload")} />
    </div>
    ${children}
    ${
      hasChanges &&
      html`<div class="notice buttons"><b>These changes are not saved.</b>
        <button type="button" onClick=${() => setTyped(undefined)}>Discard the changes</button></div>`
    }
    ${!(problems.length && problems.every(placeOf)) && html`<${Problem} failure=${failure} />`}
    <div class="buttons">
      <button class="primary" disabled=${isStale} aria-busy=${busy}>${verb}</button>
      <span class="footnote" role="status">${busy ? "Designing the watermark…" : ""}</span>
    </div>
  </form>`;
}
