import type { VNode } from "preact";

export { createContext, render } from "preact";
export {
  useContext,
  useEffect,
  useErrorBoundary,
  useLayoutEffect,
  useMemo,
  useRef,
  useState,
} from "preact/hooks";
export { default as uPlot } from "uplot";
export function html(strings: TemplateStringsArray, ...values: unknown[]): VNode;
