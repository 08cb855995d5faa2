// The coverage report. The service writes it, for this page, for its CSV and for the command.
import { IDENTIFIER, query, request } from "../api.js";
import { useConsole } from "../context.js";
import { downloadText } from "../downloads.js";
import { html, useEffect, useMemo, useState } from "../libraries.js";
import { AreaField, DayFields, period, periodProblem } from "../parts/filters.js";
import { Empty, Loaded, Problem } from "../parts/notices.js";
import { useAction, usePoll } from "../polling.js";
import { link, replaceRoute } from "../routing.js";

/** @typedef {string | [string, Record<string, string>, any[]]} Node See coverage/document.py. */
/** @typedef {{area?: string, from?: string, to?: string}} Filter */

// Print and the CSV have every row.
const SHOWN_AT_FIRST = 50;

/** @param {{params: Filter}} props */
export function CoveragePage({ params: { area, from, to } }) {
  const { now, alarmsKey } = useConsole();
  const problem =
    area && !IDENTIFIER.test(area) ? "There is no such area." : periodProblem(from, to, now);
  const asked = { area, ...period(from, to) };
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const path = problem ? null : `console/coverage${query({ ...asked, zone })}`;
  const polled = usePoll(path, 300, { timeout: 60, basis: alarmsKey });
  const sections = polled.question?.startsWith(`${path} `) ? polled.data?.sections : undefined;
  const saving = useAction();
  /** @param {Filter} change */
  const narrow = (change) => replaceRoute(link("coverage", { area, from, to, ...change }));
  const download = async () => {
    const file = `v1/coverage${query({ ...asked, format: "csv" })}`;
    const csv = await request("GET", file, { seconds: 60, isText: true });
    downloadText(`plantmark-coverage${area ? `-${area}` : ""}.csv`, `\ufeff${csv}`);
  };

  return html`
    <div class="heading">
      <h1>Coverage of ${area ? `area ${area}` : "the fleet"}</h1>
      <div class="buttons">
        <button disabled=${!sections} aria-busy=${saving.busy} onClick=${() => saving.run(download)}>Download CSV</button>
        <button disabled=${!sections} onClick=${() => print()}>Print</button>
      </div>
    </div>
    <div class="filters few">
      <${AreaField} value=${area} onValue=${(/** @type {string} */ area) => narrow({ area })} />
      <${DayFields} from=${from} to=${to} onChange=${narrow} />
    </div>
    <${Problem} failure=${saving.failure} />
    ${
      problem
        ? html`<${Empty} title=${problem}><a href=${link("coverage")}>Show the fleet's last 30 days</a><//>`
        : html`<${Loaded} polled=${{ ...polled, data: sections }}>
          ${(/** @type {Node[]} */ sections) => html`<${Report} sections=${sections} />`}
        <//>`
    }`;
}

/** @param {{sections: Node[]}} props */
function Report({ sections }) {
  const [isWhole, setWhole] = useState(false);
  const showAll = () => setWhole(true);
  useEffect(() => {
    // Preact draws in a microtask, which runs before the browser lays out the paper.
    addEventListener("beforeprint", showAll);
    return () => removeEventListener("beforeprint", showAll);
  }, []);

  /** @param {Node} node @returns {unknown} */
  const draw = (node) => {
    if (typeof node === "string") return node;
    const [tag, attributes, children] = node;
    const shown = tag === "tbody" && !isWhole ? children.slice(0, SHOWN_AT_FIRST) : children;
    const rows = tag === "table" && !isWhole ? children[1][2].length : 0;
    const drawn = html`<${tag} ...${attributes}>${shown.map(draw)}<//>`;
    if (rows <= SHOWN_AT_FIRST) return drawn;
    return html`${drawn}<div><button onClick=${showAll}>Show all ${rows.toLocaleString("en")}</button></div>`;
  };
  return useMemo(() => sections.map(draw), [sections, isWhole]);
}
