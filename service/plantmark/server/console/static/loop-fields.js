// The few fields of a PID loop, and their places in a plant file.
import { IDENTIFIER } from "./api.js";

/** @typedef {Record<string, string>} Typed By the fields' names. */
/** @typedef {{label: string, kind?: keyof typeof KINDS, required?: boolean, hint?: string}} Spec */

const NUMBER = "(\\d+\\.?\\d*|\\.\\d+)(e[-+]?\\d+)?";

/** What each kind of field takes, and what to say of anything else. */
const KINDS = {
  id: {
    form: IDENTIFIER,
    advice:
      "Use up to 64 letters, digits, dots, dashes and underscores, and start with a letter or digit.",
  },
  number: {
    form: new RegExp(`^(?=[^e]*[1-9])${NUMBER}$`, "i"),
    advice: "Type a number above 0 with no unit, such as 4 or 0.5.",
  },
  duration: {
    form: new RegExp(
      `^${NUMBER}\\s*(s|m|h|d|w|y|(sec|second|min|minute|hour|day|week|month|year)s?)$`,
    ),
    advice: "Type a number and a unit of time, such as 200 s or 10 min.",
  },
};

/** Each is named by its place in the file, as the service names its problems. @type {Record<string, Spec>} */
export const FIELDS = {
  id: {
    label: "Plant id",
    kind: "id",
    required: true,
    hint: "Letters, digits, dots and dashes, such as TIC-101.",
  },
  sample_time: {
    label: "Sample time, in seconds",
    kind: "number",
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
  area: { label: "Area", kind: "id", hint: "Shared by loops that disturb one another. Optional." },
  "watermark.peak[0]": {
    label: "Largest probe",
    kind: "number",
    hint: "The most that may be added to the PID's output, either way, in the input's unit.",
  },
  "outputs[0].max_swing": {
    label: "Largest swing",
    kind: "number",
    hint: "How far probes may move the reading, in its unit. Optional.",
  },
  "detector.time_to_harm": {
    label: "Time to harm",
    kind: "duration",
    hint: "How soon a replay would do harm, such as 15 min. Optional.",
  },
  "watermark.size[0]": {
    label: "Probe size",
    kind: "number",
    hint: "In a routine check. If left empty, the service chooses it.",
  },
  "watermark.every": {
    label: "Time between checks",
    kind: "duration",
    hint: "Such as 10 min. If left empty, it follows from the time to harm, or is 100 samples.",
  },
  "detector.response_time": {
    label: "Response time",
    kind: "duration",
    hint: "A rough guess, such as 50 s, to learn sooner. Optional.",
  },
};

const [PEAK, SIZE] = ["watermark.peak[0]", "watermark.size[0]"];
const IN_FILE = Object.keys(FIELDS).filter((name) => name !== "id");

/** @param {string} name */
const steps = (name) => name.split(/[.[\]]+/).filter(Boolean);

/** What is wrong with these fields, in the form's own words. @param {Typed} typed @param {string[]} names */
export function mistakes(typed, names) {
  return names.flatMap((field) => {
    const [{ kind, required }, text = ""] = [FIELDS[field], typed[field]];
    if (!text.trim()) {
      if (required || (field === PEAK && !typed[SIZE]?.trim()))
        return { field, message: "Fill this in." };
      return text ? { field, message: "This holds only spaces. Fill it in, or clear it." } : [];
    }
    return !kind || KINDS[kind].form.test(text.trim())
      ? []
      : { field, message: KINDS[kind].advice };
  });
}

/** The field that a problem is about. The service may name a whole list. @param {{field: string}} problem */
export const fieldOf = ({ field }) =>
  Object.keys(FIELDS).find((name) => name === field || name === `${field}[0]`);

/** The service's message, with the form's labels for the file's keys. @param {string} message */
export const inFormWords = (message) =>
  message
    .replace(/\b(the )?(watermark\.)?peak\b/g, "the largest probe")
    .replace(/\b(the )?(probe )?(watermark\.)?size\b/g, "the probe size")
    .replace(/\bmax_swing\b/g, "the largest swing")
    .replace(/\bsample_time\b/g, "the sample time")
    .replace(/\b(detector\.)?time_to_harm\b/g, "the time to harm")
    .replace(/\b(detector\.)?response_time\b/g, "the response time")
    .replace(/\bwatermark\.every\b/g, "the time between checks");

/** Whether the fields can edit this file. @param {import("./types.js").PlantFile} file */
export const fitsFields = ({ model, inputs, outputs, watermark }) =>
  !model && inputs?.length === 1 && outputs?.length === 1 && Boolean(watermark?.size);

/** @param {import("./types.js").PlantFile} file @returns {Typed} */
export const typedFrom = (file) => ({
  ...Object.fromEntries(
    IN_FILE.map((name) => [
      name,
      String(steps(name).reduce((/** @type {any} */ part, step) => part?.[step], file) ?? ""),
    ]),
  ),
  ...(file.watermark?.size === "auto" && { [SIZE]: "" }),
});

/**
 * A copy of `part` with a value put in at the end of a path. What is left empty is dropped.
 * @param {any} part @param {string[]} path @param {unknown} value
 * @returns {unknown}
 */
function withValue(part, [step, ...rest], value) {
  if (step === undefined) return value;
  const inner = withValue(part?.[step], rest, value);
  if (step === "0") return inner === undefined ? undefined : [inner];
  const entries = Object.entries({ ...part, [step]: inner }).filter(
    ([, each]) => each !== undefined,
  );
  return entries.length ? Object.fromEntries(entries) : undefined;
}

/** Keys that have no field stay as they are. @param {Typed} typed @param {unknown} file */
export function fileFrom(typed, file = { controller: { type: "bias" } }) {
  const filled = IN_FILE.reduce((file, name) => {
    const text = typed[name]?.trim() || undefined;
    return withValue(
      file,
      steps(name),
      text && FIELDS[name].kind === "number" ? Number(text) : text,
    );
  }, file);
  return typed[SIZE]?.trim() ? filled : withValue(filled, ["watermark", "size"], "auto");
}
