// Every plant, worst first. The service sorts, filters and pages, so a large fleet costs no more.
import { query } from "../api.js";
import { useConsole, useRole } from "../context.js";
import { count } from "../format.js";
import { html } from "../libraries.js";
import { Icon, LABELS } from "../parts/badge.js";
import { Field } from "../parts/forms.js";
import { Empty, Loaded } from "../parts/notices.js";
import { PlantTable } from "../parts/plant-table.js";
import { usePoll } from "../polling.js";
import { link, replaceRoute } from "../routing.js";

/** @typedef {import("../types.js").Fleet} Fleet */
/** @typedef {{show?: string, search?: string, page?: string}} Filter */

const GROUPS = /** @type {const} */ (["alarm", "unguarded", "standby", "guarded"]);

/** @param {{params: Filter}} props */
export function FleetPage({ params }) {
  const show = GROUPS.find((group) => group === params.show);
  const { search = "" } = params;
  const page = Math.max(0, Number.parseInt(params.page ?? "", 10) || 0);
  const polled = usePoll(`console/fleet${query({ show, search, page })}`, 1);
  /** @param {string} text */
  const find = (text) => replaceRoute(link("", { show, search: text }));

  return html`
    <div class="heading">
      <h1>Fleet</h1>
      <${Field} label="Search" type="search" placeholder="Plant id" maxlength="64"
        value=${search} onValue=${find} />
    </div>
    <${Loaded} polled=${polled}>${(/** @type {Fleet} */ fleet) => html`
      <${Counts} counts=${fleet.counts} filter=${{ show, search }} />
      <section class="card flush" aria-label="Plants">
        ${
          fleet.plants.length
            ? html`<${PlantTable} plants=${fleet.plants} />
              <${Pages} fleet=${fleet} filter=${{ show, search }} />`
            : html`<${NoPlants} isFiltered=${Object.values(fleet.counts).some(Boolean)} />`
        }
      </section>`}
    <//>`;
}

/** @param {{counts: Fleet["counts"], filter: Filter}} props */
function Counts({ counts, filter }) {
  const { isStale } = useConsole();
  return html`<nav class="counts" aria-label="Filter by state">
    ${GROUPS.map((group) => {
      // A plant that is learning is not guarded yet, but needs nobody.
      const learning = group === "unguarded" ? counts.learning : 0;
      const isChosen = filter.show === group;
      return html`<a class="count ${counts[group] && !isStale ? group : ""}"
        href=${link("", { ...filter, show: isChosen ? "" : group })}
        aria-current=${isChosen ? "true" : undefined}>
        <span class="count-label"><${Icon} kind=${group} />${LABELS[group]}</span>
        <strong>${isStale ? "?" : (counts[group] + learning).toLocaleString("en")}</strong>
        ${learning > 0 && !isStale && html`<small>${learning} learning</small>`}
      </a>`;
    })}
  </nav>`;
}

/** @param {{fleet: Fleet, filter: Filter}} props */
function Pages({ fleet: { plants, matches, page, page_size }, filter }) {
  const [first, last] = [page * page_size + 1, page * page_size + plants.length];
  const range =
    matches > page_size ? `${first.toLocaleString("en")} to ${last.toLocaleString("en")} of ` : "";
  return html`<div class="pages">
    <span>${range}${count(matches, "plant")}, worst first</span>
    ${(filter.show || filter.search) && html`<a href=${link("")}>Show all</a>`}
    ${page > 0 && html`<a class="button" href=${link("", { ...filter, page: page - 1 })}>Previous</a>`}
    ${last < matches && html`<a class="button" href=${link("", { ...filter, page: page + 1 })}>Next</a>`}
  </div>`;
}

/** @param {{isFiltered: boolean}} props */
function NoPlants({ isFiltered }) {
  const isAdmin = useRole("admin");
  if (isFiltered) {
    return html`<${Empty} title="No plant matches"><a href=${link("")}>Show all</a><//>`;
  }
  return html`<${Empty} title="No plants yet">
    ${
      isAdmin
        ? html`A loop needs no model: Plantmark learns how it answers.
          <a class="button primary" href=${link("new")}>Add the first one</a>`
        : "Nothing is being guarded. An admin can add a plant."
    }
  <//>`;
}
