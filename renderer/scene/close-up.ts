/** An orthographic close-up of the tool and its target, drawn as a section: flat, see-through and to scale. */
import type { Vector3 } from "../../protocol/scene.ts";
import { COLORS, PLANES, toolOffset, type Arrows, type CloseUp, type Frame, type Size } from "./frame.ts";
import { convexHull, surfacePoints, type Point } from "./silhouette.ts";

type Context = OffscreenCanvasRenderingContext2D;

const GRID_M = 0.01;
const ARROW_PX = 62;
/** Seen from above, whatever is wholly this far over the tool's tip would hide the target. */
const OVERHEAD_M = 0.03;
/** ...and whatever of the target is this far under its mouth would fill the hole. */
const RIM_M = 0.005;
const SOLID = "#2f3b4e";

/** The middle of the view, relative to the target, and the metres that must fit either side of it. */
function framing(view: CloseUp, [x, y, z]: Vector3): { readonly lift: number; readonly reach: number } {
  const sideways = Math.max(Math.abs(x), Math.abs(y)) + 0.02;
  if (view === "top") return { lift: 0, reach: Math.max(0.032, sideways) };
  const [low, high] = [Math.min(-0.04, z - 0.01), Math.max(0.05, z + 0.03)];
  return { lift: (low + high) / 2, reach: Math.max((high - low) / 2, sideways) };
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
function drawArrow(context: Context, from: Point, [right, up]: Point, who: keyof Arrows): void {
  const speed = Math.hypot(right, up);
  if (speed < 0.03) return;
  const length = 12 + ARROW_PX * speed;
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

export function drawCloseUp(
  context: Context,
  view: CloseUp,
  size: Size,
  { scenery, poses, arrows, trail }: Frame,
): void {
  const { width, height, pixelRatio } = size;
  context.setTransform(pixelRatio, 0, 0, pixelRatio, 0, 0);
  context.fillStyle = COLORS.backdrop;
  context.fillRect(0, 0, width, height);
  const tool = poses[scenery.tool ?? ""]?.position;
  const target = poses[scenery.target ?? ""]?.position;
  const offset = toolOffset(poses, scenery);
  if (!tool || !target || !offset) return;

  const [across, up] = PLANES[view];
  const { lift, reach } = framing(view, offset);
  const scale = Math.min(width, height) / 2 / reach;
  const project = (point: Vector3): Point => [
    width / 2 + (point[across] - target[across]) * scale,
    height / 2 - (point[up] - target[up] - lift) * scale,
  ];
  const [tip, mouth] = [project(tool), project(target)];
  const outlines = (isTarget: boolean): Point[][] =>
    scenery.shapes
      .filter(({ frame }) => frame in poses && (frame === scenery.target) === isTarget)
      .map((shape) => surfacePoints(shape, poses).map(({ x, y, z }): Vector3 => [x, y, z]))
      .filter((points) => isInSection(view, points, isTarget ? target : tool, isTarget))
      .map((points) => convexHull(points.map(project)));

  // Edges first and faces over them, so that the target's parts read as one solid.
  const solid = outlines(true);
  for (const outline of solid) drawOutline(context, outline, SOLID, "#9db0cc", 4);
  for (const outline of solid) drawOutline(context, outline, SOLID, SOLID, 1);
  drawGrid(context, mouth, GRID_M * scale, size);
  for (const outline of outlines(false)) drawOutline(context, outline, "rgb(225 234 248 / 0.3)", "#eaf0f8");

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
  for (const who of ["policy", "operator", "label"] as const) {
    const arrow = arrows[who];
    if (arrow) drawArrow(context, tip, [arrow[across], arrow[up]], who);
  }
  context.fillStyle = "#ffffff";
  context.beginPath();
  context.arc(...tip, 2.5, 0, 2 * Math.PI);
  context.fill();
}
