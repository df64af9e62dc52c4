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

/** For a recording: further round, so that the arm hides less of what it did. */
export const REPLAY_ORBIT: Orbit = { azimuth: 0.95, elevation: 0.5, zoom: 1 };

export type Size = { readonly width: number; readonly height: number; readonly pixelRatio: number };

export type Scenery = { readonly shapes: readonly Shape[]; readonly tool?: string; readonly target?: string };

/** Directions in the world, with 1 for full speed; null when there is nothing to show. */
export type Arrows = {
  readonly policy: Vector3 | null;
  readonly operator: Vector3 | null;
  readonly label?: Vector3 | null;
};

/** A box of offsets from the target, which starts at `anchor`. */
export type Extent = { readonly anchor: Vector3; readonly low: Vector3; readonly high: Vector3 };

export type Frame = {
  readonly scenery: Scenery;
  readonly poses: Poses;
  readonly arrows: Arrows;
  /** Where a chunked policy means to take the tool, as offsets from it. */
  readonly plan?: readonly Vector3[];
  /** The tool's way through a recording. */
  readonly trail: readonly Vector3[];
  /** Where the tool goes in a recording. The views keep all of it in sight, and so do not zoom as it plays. */
  readonly extent: Extent | null;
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

/** Of the tool over the first recording and any others, so that those can be drawn to one scale. */
export function extentOf(recordings: readonly (readonly Poses[])[], frames: Omit<Scenery, "shapes">): Extent | null {
  const anchor = recordings[0]?.[0]?.[frames.target ?? ""]?.position;
  const offsets = recordings
    .flat()
    .map((poses) => toolOffset(poses, frames))
    .filter((offset) => offset !== null);
  const corner = (pick: (a: number, b: number) => number): Vector3 =>
    offsets.reduce((a, b) => [pick(a[0], b[0]), pick(a[1], b[1]), pick(a[2], b[2])], [0, 0, 0]);
  return anchor && offsets.length > 0 ? { anchor, low: corner(Math.min), high: corner(Math.max) } : null;
}

export function plannedWay({ poses, scenery, plan = [] }: Frame): Vector3[] {
  const tool = poses[scenery.tool ?? ""]?.position;
  return tool ? plan.map(([x, y, z]) => [tool[0] + x, tool[1] + y, tool[2] + z]) : [];
}
