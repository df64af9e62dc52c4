import { createStore, useStore } from "../session/store.ts";

export const SCREENS = {
  operate: "Operate",
  review: "Review",
  compare: "Compare",
  train: "Train",
  connect: "Connect",
  data: "Data",
} as const;
export type Screen = keyof typeof SCREENS;
export const SCREEN_NAMES = Object.keys(SCREENS) as Screen[];

export const screen = createStore<Screen>("operate");

export function useIsShown(name: Screen): boolean {
  return useStore(screen, (shown) => shown === name);
}
