import { Failure, request } from "../api.js";
import { html, useEffect, useRef } from "../libraries.js";
import { Field, submitting } from "../parts/forms.js";
import { Problem } from "../parts/notices.js";
import { useAction } from "../polling.js";

/** @param {{children: unknown}} props */
const Entrance = ({ children }) => html`<main class="entrance">
  <h1 class="brand"><img src="console/static/icon.svg" alt="" />Plantmark</h1>
  ${children}
</main>`;

export const Unreachable = () => html`<${Entrance}>
  <p class="problem" role="alert">No connection to the service. Trying again.</p>
<//>`;

/** @param {{notice?: string, onSession: (session: import("../types.js").Session) => void}} props */
export function SignInPage({ notice, onSession }) {
  const form = useRef(/** @type {HTMLFormElement | null} */ (null));
  const action = useAction();
  useEffect(() => form.current?.querySelector("input")?.focus(), []);

  // The token is kept nowhere: it leaves the field, goes in one request, and is forgotten.
  const signIn = async () => {
    const token = form.current?.querySelector("input")?.value.trim() ?? "";
    form.current?.reset();
    if (!token) throw new Failure(401, "Paste a token first.");
    // A header holds bytes, and the service reads them as UTF-8.
    const bytes = String.fromCharCode(...new TextEncoder().encode(token));
    await request("POST", "console/session", { token: bytes, seconds: 10 });
    const session = await request("GET", "console/session");
    if (!session) {
      throw new Failure(401, "This browser did not keep the session. Allow cookies for this site.");
    }
    onSession(session);
  };

  return html`<${Entrance}>
    <form class="card" ref=${form} onSubmit=${submitting(() => action.run(signIn))}>
      ${notice && !action.failure && html`<p class="notice" role="alert">${notice}</p>`}
      <${Field} label="Token" type="password" autocomplete="off" required
        hint=${html`An admin can make you one with <code>plantmark tokens create</code>.`} />
      <${Problem} failure=${action.failure} />
      <button class="primary" aria-busy=${action.busy}>Sign in</button>
    </form>
  <//>`;
}
