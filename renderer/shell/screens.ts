import { createStore, useStore } from "../session/store.ts";

export const SCREENS = {
  operate: "Operate",
  review: "Review",
  compare: "Compare",
  train: "Train",
  connect: "Connect",
  data: "Data",
  home: "Home",
} as const;
export type Screen = keyof typeof SCREENS;
/** Home has no tab: the task's name opens it. */
export const TABS = (Object.keys(SCREENS) as Screen[]).filter((name) => name !== "home");

/** Whether a screen has a use while no workspace is open. */
export function needsNoWorkspace(name: Screen): boolean {
  return name === "home" || name === "connect" || name === "data";
}

export const screen = createStore<Screen>("operate");

export function useIsShown(name: Screen): boolean {
  return useStore(screen, (shown) => shown === name);
}
