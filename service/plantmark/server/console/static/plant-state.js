// One plant's state, and what follows from it.
import { plantPath } from "./api.js";
import { useConsole } from "./context.js";
import { amount, list } from "./format.js";
import { useRef } from "./libraries.js";
import { usePoll } from "./polling.js";

/** @typedef {import("./types.js").Plant} Plant */

const ELSEWHERE = "In alarm, on a replica that cannot reach the store.";

/**
 * An alarm stays on the page even when the replica that answers has not heard of it.
 * @param {string} id
 * @returns {import("./polling.js").Polled<Plant>}
 */
export function usePlant(id) {
  const polled = usePoll(plantPath(id), 1);
  const isInAlarm = useConsole().knownAlarms.includes(id);
  const lastInAlarm = useRef(/** @type {Plant | null} */ (null));
  if (polled.data?.alarm || !isInAlarm) lastInAlarm.current = polled.data?.alarm && polled.data;
  if (!isInAlarm || !polled.data) return polled;
  const assumed = { ...polled.data, alarm: true, status: "alarm", summary: ELSEWHERE };
  return { ...polled, data: lastInAlarm.current || { ...assumed, last_alarm: null } };
}

/** What `on_alarm` does to the inputs, as "pump1 is held at 0 V". @param {Plant} plant */
export function heldInputs({ plant: { on_alarm: action, inputs = [] } }) {
  if (action !== "safe" && action !== "hold") return "";
  const held = inputs
    .map((input, index) => ({ ...input, name: input.name ?? `u${index + 1}` }))
    .filter(({ measured }) => !measured);
  if (action === "safe") {
    return list(
      held.map(({ name, safe, unit }) => `${name} is held at ${amount(safe ?? 0, unit)}`),
    );
  }
  const names = list(held.map(({ name }) => name)) || "every input";
  return `${names} ${held.length > 1 ? "are" : "is"} held as before the alarm`;
}

/** @param {Plant} plant */
export const canLearn = ({ plant: { detector, watermark } }) =>
  detector?.method ? detector.method === "probe" : !watermark || watermark.size !== undefined;

/** A plant that has sent no sample has no state for its readings, but must not be left out. @param {Plant} plant */
export const readingsOf = ({ readings, reason, plant: { outputs = [{}] } }) =>
  readings.length
    ? readings
    : outputs.map(({ name, watched = false }, index) => ({
        ...{ name: name ?? `y${index + 1}`, watched, reason },
        ...{ guarded: false, unanswered: false, last_answer: null, answers_to: [] },
      }));
