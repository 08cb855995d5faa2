// The dialog in which a change is confirmed.
import { Failure, request } from "../api.js";
import { Context, useConsole } from "../context.js";
import { html, render, useLayoutEffect, useMemo, useRef, useState } from "../libraries.js";
import { refreshAll, useAction } from "../polling.js";
import { submitting } from "./forms.js";
import { Problem } from "./notices.js";

/**
 * @typedef {{title: string, onConfirm: () => Promise<unknown>, onClose: () => void,
 *   isReady?: boolean, verb?: string, result?: (answer: any) => unknown, children: unknown}} Props
 *   With `result`, it stays open to show what `onConfirm` returned.
 */

/**
 * It is drawn apart from the page, as a dialog stops being modal if a redraw moves its element.
 * @param {Props} props
 */
export function Dialog(props) {
  const host = useMemo(() => document.body.appendChild(document.createElement("div")), []);
  const context = useConsole();
  useLayoutEffect(() => {
    render(html`<${Context.Provider} value=${context}><${Modal} ...${props} /><//>`, host);
  });
  useLayoutEffect(
    () => () => {
      render(null, host);
      host.remove();
    },
    [],
  );
  return null;
}

/** It cannot be closed while its request is under way, as that would not stop it. @param {Props} props */
function Modal({ title, onConfirm, onClose, isReady = true, verb = "Confirm", result, children }) {
  const dialog = useRef(/** @type {HTMLDialogElement | null} */ (null));
  const { busy, failure, run } = useAction();
  const { isStale } = useConsole();
  useLayoutEffect(() => dialog.current?.showModal(), []);
  const close = () => dialog.current?.close();
  const [answer, setAnswer] = useState(/** @type {unknown} */ (null));
  const confirm = () =>
    run(() =>
      onConfirm()
        .then(result ? setAnswer : close)
        .finally(refreshAll),
    );
  /** @param {Event} event */
  const onCancel = (event) => busy && event.preventDefault();

  return html`<dialog ref=${dialog} onclose=${onClose} oncancel=${onCancel}
    closedby=${busy ? "none" : "closerequest"} aria-labelledby="dialog-title">
    <form onSubmit=${submitting(answer ? close : confirm)}>
      <h2 id="dialog-title">${title}</h2>
      ${answer ? html`<div class="paragraphs" role="status">${result?.(answer)}</div>` : children}
      <${Problem} failure=${failure} />
      ${isStale && html`<p class="problem">There is no connection to the service.</p>`}
      <div class="buttons">
        <button class="primary" disabled=${!answer && (!isReady || isStale)} aria-busy=${busy}>${answer ? "Close" : verb}</button>
        ${!answer && html`<button type="button" disabled=${busy} onClick=${close}>Cancel</button>`}
        <span class="footnote" role="status">${busy && "Sent. It can no longer be cancelled."}</span>
      </div>
    </form>
  </dialog>`;
}

/** Buttons that open dialogs, one at a time. Draw `dialog` where no poll can take it away. */
export function useDialogs(/** @type {object} */ props) {
  const [{ Opened }, open] = useState(/** @type {{Opened?: unknown}} */ ({}));
  const { isStale } = useConsole();
  /** @param {string} label @param {unknown} Opened */
  const button = (label, Opened, style = "") => html`<button key=${label} class=${style}
    disabled=${isStale} onClick=${() => open({ Opened })}>${label}</button>`;
  return { button, dialog: Opened && html`<${Opened} ...${props} onClose=${() => open({})} />` };
}

/**
 * A check to await before a change. It fails once if someone else has changed this part of what
 * `path` returns since the user began, so that nobody overwrites what they have not seen.
 * @template T
 * @param {string} path
 * @param {T} shown
 * @param {(whole: T) => unknown} part
 * @param {string} name Of that part.
 */
export function useUnchanged(path, shown, part, name) {
  const seen = useRef(shown);
  return async () => {
    const before = seen.current;
    seen.current = await request("GET", path);
    if (JSON.stringify(part(before)) === JSON.stringify(part(seen.current))) return;
    const advice = "Nothing was done. Look at it again, and go on if you still mean to.";
    throw new Failure(409, `${name} has changed since you began. ${advice}`);
  };
}
