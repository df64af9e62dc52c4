/** An orthographic close-up of the tool and its target, drawn as a section: flat, see-through and to scale. */
import type { Shape, Vector3 } from "../../protocol/scene.ts";
import { COLORS, PLANES, plannedWay, toolOffset, type Arrows, type CloseUp, type Frame, type Size } from "./frame.ts";
import { convexHull, surfacePoints, type Point } from "./silhouette.ts";

type Context = OffscreenCanvasRenderingContext2D;

const GRID_M = 0.01;
const ARROW_PX = 62;
/** Keeps the live tool out from under the keys on the edges. */
const KEY_MARGIN_PX = 36;
/** Seen from above, whatever is wholly this far over the tool's tip would hide the target. */
const OVERHEAD_M = 0.03;
/** ...and whatever of the target is this far under its mouth would fill the hole. */
const RIM_M = 0.005;
const SOLID = "#2f3b4e";
const GROUND = "#1b2431";

/** Until the tool is this far off, the target stays in the middle. */
const CENTRED_REACH_M = 0.08;

/** The metres from the target that must be in view along one axis, given where the tool is or goes. */
function framing(axis: number, low: Vector3, high: Vector3): { readonly middle: number; readonly span: number } {
  const [from, to] = [low[axis]!, high[axis]!];
  const reach = Math.min(CENTRED_REACH_M, Math.max(0.032, 0.02 - from, to + 0.02));
  const [first, last] =
    axis === 2
      ? [Math.min(-0.04, from - 0.01), Math.max(0.05, to + 0.03)]
      : [Math.min(-reach, from - 0.02), Math.max(reach, to + 0.02)];
  return { middle: (first + last) / 2, span: last - first };
}

/** Robots and fixtures are grey. Whatever has a colour of its own matters to the task, and keeps it. */
function ownColor({ color: [red, green, blue] }: Shape): string | null {
  const isGrey = Math.max(red, green, blue) - Math.min(red, green, blue) < 0.25;
  return isGrey ? null : [red, green, blue].map((level) => Math.round(255 * level)).join(" ");
}

function trace(context: Context, points: readonly Point[]): void {
  context.beginPath();
  for (const point of points) context.lineTo(...point);
}

function drawLine(context: Context, points: readonly Point[], color: string, width = 1, dash: number[] = []): void {
  trace(context, points);
  context.strokeStyle = color;
  context.lineWidth = width;
  context.setLineDash(dash);
  context.stroke();
  context.setLineDash([]);
}

function drawOutline(context: Context, outline: readonly Point[], fill: string, stroke: string, width = 1.5): void {
  trace(context, outline);
  context.closePath();
  context.fillStyle = fill;
  context.fill();
  context.strokeStyle = stroke;
  context.lineWidth = width;
  context.stroke();
}

function ball(x: number, radius: number): Point[] {
  return Array.from({ length: 16 }, (_, step) => [
    x + radius * Math.cos((step * Math.PI) / 8),
    radius * Math.sin((step * Math.PI) / 8),
  ]);
}

/** The policy's arrow is dashed and hollow, the operator's solid, and a label's ends in a ball: colour is not needed. */
function drawArrow(context: Context, from: Point, [right, up]: Point, who: keyof Arrows, fullPx: number): void {
  const speed = Math.hypot(right, up);
  if (speed < 0.03) return;
  const length = 12 + fullPx * speed;
  context.save();
  context.translate(...from);
  context.rotate(Math.atan2(-up, right));
  const shaft: Point[] = [
    [0, 0],
    [length - 10, 0],
  ];
  drawLine(context, shaft, COLORS.backdrop, 6);
  drawLine(context, shaft, COLORS[who], who === "policy" ? 2.5 : 4, who === "policy" ? [5, 3] : []);
  const head: Point[] = [
    [length, 0],
    [length - 12, 7],
    [length - 12, -7],
  ];
  drawOutline(
    context,
    who === "label" ? ball(length - 7, 7) : head,
    who === "policy" ? COLORS.backdrop : COLORS[who],
    COLORS[who],
  );
  context.restore();
}

function drawGrid(context: Context, [x, y]: Point, spacing: number, { width, height }: Size): void {
  if (spacing < 5) return;
  context.fillStyle = "rgb(160 185 225 / 0.08)";
  for (let at = x % spacing; at < width; at += spacing) context.fillRect(Math.round(at), 0, 1, height);
  for (let at = y % spacing; at < height; at += spacing) context.fillRect(0, Math.round(at), width, 1);
}

/** Whether a shape belongs in the section: the near and far walls of a hole do not, nor the arm seen from above. */
function isInSection(view: CloseUp, points: readonly Vector3[], through: Vector3, isTarget: boolean): boolean {
  const depth = ({ top: 2, front: 1, side: 0 } as const)[view];
  const distances = points.map((point) => point[depth] - through[depth]);
  const [low, high] = [Math.min(...distances), Math.max(...distances)];
  if (view !== "top") return low <= 0 && high >= 0;
  return isTarget ? high > -RIM_M : low < OVERHEAD_M;
}

export function drawCloseUp(context: Context, view: CloseUp, size: Size, frame: Frame): void {
  const { scenery, poses, arrows, trail, extent } = frame;
  const { width, height, pixelRatio } = size;
  context.setTransform(pixelRatio, 0, 0, pixelRatio, 0, 0);
  context.fillStyle = COLORS.backdrop;
  context.fillRect(0, 0, width, height);
  const tool = poses[scenery.tool ?? ""]?.position;
  const target = poses[scenery.target ?? ""]?.position;
  const offset = toolOffset(poses, scenery);
  if (!tool || !target || !offset) return;

  const [across, up] = PLANES[view];
  const { low, high } = extent ?? { low: offset, high: offset };
  const [wide, tall] = [framing(across, low, high), framing(up, low, high)];
  const margin = extent ? 0 : KEY_MARGIN_PX;
  const scale = Math.min(
    Math.max(1, width - 2 * margin) / wide.span,
    Math.max(1, height - (view === "top" ? 1.4 * margin : 0)) / tall.span,
  );
  const project = (point: Vector3): Point => [
    width / 2 + (point[across] - target[across] - wide.middle) * scale,
    height / 2 - (point[up] - target[up] - tall.middle) * scale,
  ];
  const [tip, mouth] = [project(tool), project(target)];
  const parts = scenery.shapes.flatMap((shape) => {
    if (shape.mesh) return [];
    const role = !(shape.frame in poses) ? "ground" : shape.frame === scenery.target ? "target" : "moving";
    const color = role === "ground" || shape.frame === scenery.tool ? null : ownColor(shape);
    const points = surfacePoints(shape, poses).map(({ x, y, z }): Vector3 => [x, y, z]);
    const isCut = isInSection(view, points, role === "moving" ? tool : target, role === "target");
    const isShown = color !== null || (isCut && (role !== "ground" || view !== "top"));
    return isShown ? [{ role: color ? "colored" : role, color, outline: convexHull(points.map(project)) }] : [];
  });
  const paint = (role: string, fill: string, stroke: string, thickness?: number): void => {
    for (const part of parts) if (part.role === role) drawOutline(context, part.outline, fill, stroke, thickness);
  };

  paint("ground", GROUND, "#5b6b84", 1);
  // Edges first and faces over them, so that the target's parts read as one solid.
  paint("target", SOLID, "#9db0cc", 4);
  paint("target", SOLID, SOLID, 1);
  drawGrid(context, mouth, GRID_M * scale, size);
  paint("moving", "rgb(225 234 248 / 0.3)", "#eaf0f8");
  for (const { color, outline } of parts)
    if (color) drawOutline(context, outline, `rgb(${color} / 0.45)`, `rgb(${color})`);

  drawLine(
    context,
    [
      [mouth[0], 0],
      [mouth[0], height],
    ],
    COLORS.guide,
    1,
    [9, 3, 2, 3],
  );
  if (view === "top") {
    drawLine(
      context,
      [
        [0, mouth[1]],
        [width, mouth[1]],
      ],
      COLORS.guide,
      1,
      [9, 3, 2, 3],
    );
  } else if (offset[2] > 0) {
    drawLine(context, [tip, [tip[0], mouth[1]]], "#ffffff", 1.5, [2, 3]);
    drawLine(context, [[tip[0], mouth[1]], mouth], "#ffffff", 2);
  }
  drawLine(context, trail.map(project), COLORS.trail);
  for (const [x, y] of plannedWay(frame).map(project)) {
    const dot = ball(x, 2).map(([right, down]): Point => [right, y + down]);
    drawOutline(context, dot, COLORS.policy, COLORS.backdrop, 1);
  }
  for (const who of ["policy", "operator", "label"] as const) {
    const arrow = arrows[who];
    if (arrow)
      drawArrow(context, tip, [arrow[across], arrow[up]], who, Math.min(ARROW_PX, 0.3 * Math.min(width, height)));
  }
  context.fillStyle = "#ffffff";
  context.beginPath();
  context.arc(...tip, 2.5, 0, 2 * Math.PI);
  context.fill();
}
