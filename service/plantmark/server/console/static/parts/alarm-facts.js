// An alarm's record, and the two facts that an operator needs from it first.
import { plantPath, query, request } from "../api.js";
import { list, moment } from "../format.js";
import { html, useEffect, useState } from "../libraries.js";
import { usePoll } from "../polling.js";
import { fact } from "./state.js";

/** @typedef {import("../types.js").Evidence} Evidence */

/**
 * A record gains its last readings after a delay, and any sensor that is convicted later.
 * @param {string} id
 * @param {string | undefined} event The alarm's; the latest by default.
 * @param {string | null | undefined} lastAlarm
 * @returns {import("../polling.js").Polled<Evidence>}
 */
export function useEvidence(id, event, lastAlarm) {
  const path = `${plantPath(id)}/evidence${query({ event })}`;
  const polled = usePoll(path, 10, { timeout: 20, basis: event ?? lastAlarm });
  return polled.isOutdated ? { ...polled, data: undefined } : polled;
}

/**
 * By plant, the record of each alarm that stands.
 * @param {import("../types.js").Plant[]} plants
 */
export function useRecords(plants) {
  const [found, setFound] = useState(/** @type {Record<string, Evidence | undefined>} */ ({}));
  const keys = plants.map(({ id, last_alarm: time }) => `${id} ${time}`);
  useEffect(() => {
    const ask = () => {
      for (const key of keys.filter((each) => !(each in found))) {
        // One that is missing or fails is asked for again.
        request("GET", `${plantPath(key.split(" ")[0])}/evidence`).then(
          (record) => {
            found[key] = record;
            setFound((old) => ({ ...old, [key]: record }));
          },
          () => {},
        );
      }
    };
    ask();
    const timer = setInterval(ask, 10_000);
    return () => clearInterval(timer);
  }, [keys.join()]);
  return Object.fromEntries(plants.map(({ id }, index) => [id, found[keys[index]]]));
}

/**
 * Every sensor that the record, a finding, or the service since then has named.
 * @param {Evidence | undefined} record
 * @param {string[]} current
 */
export function distrusted(record, current) {
  const found = [...(record?.findings ?? []), ...(record?.later_suspects ?? [])].flatMap(
    ({ output }) => output ?? [],
  );
  const named = [...new Set([...(record?.suspects ?? []), ...found, ...current])];
  const order = record?.history.outputs.map(({ name }) => name) ?? [];
  return named.sort((a, b) => order.indexOf(a) - order.indexOf(b));
}

/** @param {{record?: Evidence, suspects: string[], unvouched?: {name: string}[]}} props */
export function AlarmFacts({ record, suspects, unvouched = [] }) {
  /** @param {Evidence} record */
  const onset = ({ onset_time: time, onset_range: { from_time: from, to_time: to } }) =>
    html`about ${moment(time)}<small>
      ${from === null ? `no later than ${moment(to)}` : `between ${moment(from)} and ${moment(to)}`}
    </small>`;
  return [
    record && fact("Onset", onset(record)),
    fact("Do not trust", html`<bdi>${list(suspects) || "any reading"}</bdi>`),
    unvouched.length > 0 &&
      fact("Not vouched for", html`<bdi>${list(unvouched.map(({ name }) => name))}</bdi>`),
  ];
}
