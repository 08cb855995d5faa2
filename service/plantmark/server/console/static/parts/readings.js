// A plant's recent readings, as they come.
import { useConsole } from "../context.js";
import { duration, moment, seconds } from "../format.js";
import { html, useRef } from "../libraries.js";
import { usePoll } from "../polling.js";
import { HistoryCharts } from "./history.js";
import { Empty, Loaded } from "./notices.js";

/** @typedef {import("../types.js").Trend} Trend */
/** @typedef {import("../polling.js").Polled<{trend: Trend | null}>} PolledTrend */

// As the service allows, before it calls a plant silent.
const SILENT_SECONDS = 10;
const SILENT_PERIODS = 3;

/** @param {Trend | null} trend */
const endOf = (trend) => trend?.time.at(-1) ?? 0;

/**
 * The newest trend so far. A replica that is not the plant's owner has an older one, or none yet.
 * @param {string} id
 * @returns {PolledTrend}
 */
export function useTrend(id) {
  const polled = usePoll(`console/plants/${encodeURIComponent(id)}/trend`, 2);
  const newest = useRef(/** @type {Trend | null} */ (null));
  if (!polled.data) return polled;
  if (endOf(polled.data.trend) >= endOf(newest.current)) newest.current = polled.data.trend;
  return { ...polled, data: { trend: newest.current } };
}

/** @param {{plant: import("../types.js").Plant, polled: PolledTrend}} props */
export function Readings({ plant, polled }) {
  const { now, isStale } = useConsole();
  /** @param {{trend: Trend | null}} answer */
  const draw = ({ trend }) => {
    if (!trend || trend.time.length < 2) {
      if (plant.connected)
        return html`<${Empty}>Waiting for readings… They are shown late, so that they give away no probe.<//>`;
      return html`<${Empty} title="No readings">They appear when the plant's gateway connects.<//>`;
    }
    const isOld =
      now - seconds(plant.last_sample ?? 0) > SILENT_SECONDS + SILENT_PERIODS * trend.sample_time;
    return html`
      ${isOld && !isStale && html`<p class="notice">The last reading is from ${moment(plant.last_sample ?? endOf(trend))}.</p>`}
      <div class=${isOld ? "loaded stale" : "loaded"}>
        <${HistoryCharts} history=${trend} threshold=${trend.threshold} />
        <p class="footnote">Readings are shown ${duration(trend.delay)} late, so that they give away no probe.</p>
      </div>`;
  };
  return html`<section class="card"><h2>Readings</h2><${Loaded} polled=${polled}>${draw}<//></section>`;
}
