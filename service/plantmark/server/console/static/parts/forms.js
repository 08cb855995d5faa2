// Fields, and the dialog in which a change is confirmed.
import { useConsole } from "../context.js";
import { html, useLayoutEffect, useMemo, useRef } from "../libraries.js";
import { refreshAll, useAction } from "../polling.js";
import { Problem } from "./notices.js";

let fieldsMade = 0;

/**
 * A labelled input, textarea or select. Other properties go to that element.
 * @param {{label: string, hint?: unknown, error?: string, as?: string,
 *   onValue?: (value: string) => void, children?: unknown}} props
 */
export function Field({ label, hint, error, as = "input", onValue, children, ...rest }) {
  const id = useMemo(() => `field-${++fieldsMade}`, []);
  /** @param {{currentTarget: HTMLInputElement}} event */
  const onInput = (event) => onValue?.(event.currentTarget.value);
  const help = error ?? hint;
  return html`<div class="field">
    <label for=${id}>${label}</label>
    <${as} id=${id} onInput=${onInput} aria-describedby=${help ? `${id}-help` : undefined}
      aria-invalid=${error ? "true" : undefined} ...${rest}>${children}<//>
    ${help && html`<small id="${id}-help" class=${error ? "error" : ""}>${help}</small>`}
  </div>`;
}

/** @param {Record<string, string>} labels By value. */
export const options = (labels) =>
  Object.entries(labels).map(([value, label]) => html`<option value=${value}>${label}</option>`);

/** A form's submit handler. @param {() => unknown} work */
export const submitting = (work) => (/** @type {Event} */ event) => {
  event.preventDefault();
  work();
};

/**
 * @param {{title: string, onConfirm: () => Promise<unknown>, onClose: () => void,
 *   isReady?: boolean, children: unknown}} props
 */
export function Dialog({ title, onConfirm, onClose, isReady = true, children }) {
  const dialog = useRef(/** @type {HTMLDialogElement | null} */ (null));
  const action = useAction();
  const { isStale } = useConsole();
  useLayoutEffect(() => dialog.current?.showModal(), []);
  const close = () => dialog.current?.close();
  const confirm = () => action.run(() => onConfirm().then(close).finally(refreshAll));

  return html`<dialog ref=${dialog} onclose=${onClose} aria-labelledby="dialog-title">
    <form onSubmit=${submitting(confirm)}>
      <h2 id="dialog-title">${title}</h2>
      ${children}
      <${Problem} failure=${action.failure} />
      ${isStale && html`<p class="problem">There is no connection to the service.</p>`}
      <div class="buttons">
        <button class="primary" disabled=${!isReady || isStale} aria-busy=${action.busy}>
          Confirm
        </button>
        <button type="button" onClick=${close}>Cancel</button>
      </div>
    </form>
  </dialog>`;
}
