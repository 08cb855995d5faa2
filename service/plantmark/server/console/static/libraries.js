// The only module that names a file in vendor/. Its types are in libraries.d.ts.
export {
  createContext,
  html,
  render,
  useContext,
  useEffect,
  useErrorBoundary,
  useLayoutEffect,
  useMemo,
  useRef,
  useState,
} from "./vendor/htm/standalone.module.js";

export const uPlot = globalThis.uPlot;
