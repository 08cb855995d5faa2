// What every page knows: who is signed in, what time it is, and whether the service is there.
import { createContext, useContext } from "./libraries.js";

const ROLES = ["viewer", "operator", "admin"];

/** See status.js. `now` is the service's time in seconds: a wall screen's own clock may be wrong. */
export const Context = createContext({
  role: "viewer",
  now: 0,
  isStale: false,
  isPartial: false,
  /** It changes when an alarm is raised or answered. */
  alarmsKey: "",
  knownAlarms: /** @type {string[]} */ ([]),
});

export const useConsole = () => useContext(Context);

/** @param {"operator" | "admin"} least */
export const useRole = (least) => ROLES.indexOf(useConsole().role) >= ROLES.indexOf(least);
