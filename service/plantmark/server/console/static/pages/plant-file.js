// Creating a plant, and editing one.
import { DESIGN_SECONDS, plantPath, request } from "../api.js";
import { isKept, keep, useKept } from "../kept.js";
import { html, useEffect } from "../libraries.js";
import { useUnchanged } from "../parts/dialog.js";
import { makeGatewayToken } from "../parts/gateway-setup.js";
import { Loaded, NoSuchPlant } from "../parts/notices.js";
import { PlantForm, refusal } from "../parts/plant-form.js";
import { usePlant } from "../plant-state.js";
import { link } from "../routing.js";

/** @typedef {import("../types.js").Plant} Plant */

/** @param {string} id @param {unknown} body */
async function create(id, body) {
  await request("PUT", plantPath(id), { body, isNew: true, seconds: DESIGN_SECONDS }).catch(
    (failure) => {
      throw failure.status === 412
        ? refusal("id", "There is already a plant with this id.", 412)
        : failure;
    },
  );
  // If this fails, the next page offers to make one.
  await makeGatewayToken(id).catch(() => {});
  location.hash = link(`plants/${id}/gateway`);
}

export const NewPlantPage = () => html`<div class="narrow">
  <div class="heading"><h1>New plant</h1></div>
  <${PlantForm} draft="new plant" verb="Create" onSend=${create} />
</div>`;

/** @param {{id: string}} props */
export function EditPlantPage({ id }) {
  const polled = usePlant(id);
  if (polled.failure?.status === 404) return html`<${NoSuchPlant} id=${id} />`;
  return html`<div class="narrow">
    <div class="heading"><h1>Edit <a href=${link(`plants/${id}`)}>${id}</a></h1></div>
    <${Loaded} polled=${polled}>${(/** @type {Plant} */ plant) => html`<${Editor} plant=${plant} />`}<//>
  </div>`;
}

/** @param {{plant: Plant}} props */
function Editor({ plant }) {
  const { id } = plant;
  const [draft, origin] = [`edit of ${id}`, `origin of the edit of ${id}`];
  const [begun, setBegun] = useKept(origin, plant);
  useEffect(() => {
    setBegun(begun);
    return () => {
      if (!isKept(draft)) keep(origin, undefined);
    };
  }, []);
  const unchanged = useUnchanged(plantPath(id), begun, (each) => each.plant, "Its file");
  const isOvertaken = JSON.stringify(begun.plant) !== JSON.stringify(plant.plant);
  const startAgain = () => {
    keep(draft, undefined);
    setBegun(plant);
  };

  /** @param {string} _ @param {unknown} body */
  const save = async (_, body) => {
    await unchanged();
    await request("PUT", plantPath(id), { body, seconds: DESIGN_SECONDS });
    location.hash = link(`plants/${id}`);
  };
  return html`<${PlantForm} draft=${draft} file=${begun.plant} verb="Save" onSend=${save}>
    <p class="footnote">A new sample time, model or controller needs its gateway stopped, and discards
      ${" "}what has been learnt. Any other change takes effect at once.</p>
    ${
      isOvertaken &&
      html`<div class="notice loaded">
        <p>Its file has been changed since you began, as its <a href=${link("events", { plant: id })}>events</a>
          ${" "}show. Saving would undo that.</p>
        <div><button type="button" onClick=${startAgain}>Start again from the present file</button></div>
      </div>`
    }
  <//>`;
}
