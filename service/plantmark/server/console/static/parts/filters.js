// The filters that several pages share: an area, and a period of whole local days.
import { html } from "../libraries.js";
import { usePoll } from "../polling.js";
import { Field } from "./forms.js";

/** Nothing, in a fleet that has no areas. @param {{value?: string, onValue: (area: string) => void}} props */
export function AreaField({ value = "", onValue }) {
  /** @type {string[]} */
  const areas = usePoll("console/names", 10).data?.areas ?? [];
  if (!areas.length && !value) return null;
  return html`<${Field} label="Area" as="select" value=${value} onValue=${onValue}>
    ${[...new Set(["", ...areas, value])].map((area) => html`<option key=${area} value=${area}>${area || "All"}</option>`)}
  <//>`;
}

/** @param {{from?: string, to?: string, onChange: (change: {from?: string, to?: string}) => void}} props */
export const DayFields = ({ from = "", to = "", onChange }) => html`
  <${Field} label="From" type="date" value=${from} max=${to || "9999-12-31"}
    onValue=${(/** @type {string} */ from) => onChange({ from })} />
  <${Field} label="To" type="date" value=${to} min=${from} max="9999-12-31"
    onValue=${(/** @type {string} */ to) => onChange({ to })} />`;

/** Local midnight, some days after a date. A year that is still being typed is no date. */
function midnight(/** @type {string | undefined} */ day, later = 0) {
  const time = new Date(`${day}T00:00`);
  time.setDate(time.getDate() + later);
  return time.getFullYear() >= 1971 && time.getFullYear() < 9999 ? time.toISOString() : undefined;
}

/** From the start of one day to the end of another, as REST takes it. @param {string} [from] @param {string} [to] */
export const period = (from, to) => ({ since: midnight(from), until: midnight(to, 1) });

/** Why no record can lie in this period, if none can. @param {string | undefined} from @param {string | undefined} to @param {number} now */
export function periodProblem(from, to, now) {
  const { since, until } = period(from, to);
  if (since && until && since >= until) return "The period ends before it begins.";
  return since && Date.parse(since) / 1000 > now ? "The period has not begun yet." : "";
}
