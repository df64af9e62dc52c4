import type { Poses, Shape, Vector3 } from "../../protocol/scene.ts";

export const CLOSE_UPS = ["top", "front", "side"] as const;
export type CloseUp = (typeof CLOSE_UPS)[number];
export type ViewName = "overview" | CloseUp;

/** The robot as it is now, and the recordings that Review and Compare play. */
export type SceneName = "live" | "review" | "left" | "right" | "preview";

/** The world axes (0 is x) that run to the right and upwards in each close-up. */
export const PLANES = { top: [0, 1], front: [0, 2], side: [1, 2] } as const;

/** Angles in radians. At azimuth 0 the camera looks along +y, as the front view does. */
export type Orbit = { readonly azimuth: number; readonly elevation: number; readonly zoom: number };
export const HOME_ORBIT: Orbit = { azimuth: 0.35, elevation: 0.42, zoom: 1 };

/** For a recording, where what matters happens near the target. */
export const NEAR_ORBIT: Orbit = { ...HOME_ORBIT, elevation: 0.55, zoom: 1.8 };

export type Size = { readonly width: number; readonly height: number; readonly pixelRatio: number };

export type Scenery = { readonly shapes: readonly Shape[]; readonly tool?: string; readonly target?: string };

/** Directions in the world, with 1 for full speed; null when there is nothing to show. */
export type Arrows = {
  readonly policy: Vector3 | null;
  readonly operator: Vector3 | null;
  readonly label?: Vector3 | null;
};

export type Frame = {
  readonly scenery: Scenery;
  readonly poses: Poses;
  readonly arrows: Arrows;
  /** The tool's way through a recording. */
  readonly trail: readonly Vector3[];
};

export type SceneRequest =
  | { readonly type: "canvas"; readonly view: ViewName; readonly canvas: OffscreenCanvas }
  | { readonly type: "drop"; readonly view: ViewName }
  /** Null while the view is hidden. */
  | { readonly type: "size"; readonly view: ViewName; readonly size: Size | null }
  | { readonly type: "orbit"; readonly orbit: Orbit }
  | { readonly type: "frame"; readonly change: Partial<Frame> };

/** The same as in styles/base.css. */
export const COLORS = {
  policy: "#5cb0ff",
  operator: "#ffb938",
  label: "#ff8fd8",
  trail: "#c9d6ea",
  guide: "#5fe0a8",
  backdrop: "#10161f",
} as const;

/** From the target to the tool, in metres along the world's axes. */
export function toolOffset(poses: Poses, { tool, target }: Omit<Scenery, "shapes">): Vector3 | null {
  const [from, to] = [target, tool].map((name) => (name === undefined ? undefined : poses[name]?.position));
  return from && to ? [to[0] - from[0], to[1] - from[1], to[2] - from[2]] : null;
}
