/** An orthographic close-up of the tool and its target, drawn as a section: flat, see-through and to scale. */
import type { Shape, Vector3 } from "../../protocol/scene.ts";
import { COLORS, PLANES, toolOffset, type CloseUp, type Frame, type Size } from "./frame.ts";
import { convexHull, surfacePoints, type Point } from "./silhouette.ts";

type Context = OffscreenCanvasRenderingContext2D;

const GRID_M = 0.01;
const ARROW_PX = 62;
/** Seen from above, whatever is wholly this far over the tool's tip would hide the target. */
const OVERHEAD_M = 0.03;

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

function drawOutline(context: Context, outline: readonly Point[], fill: string, stroke: string): void {
  trace(context, outline);
  context.closePath();
  context.fillStyle = fill;
  context.fill();
  context.strokeStyle = stroke;
  context.lineWidth = 1.25;
  context.stroke();
}

/** The policy's arrow is dashed and hollow and the operator's solid, so that colour is not needed to tell them apart. */
function drawArrow(context: Context, from: Point, [right, up]: Point, who: "policy" | "operator"): void {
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
  drawOutline(context, head, who === "policy" ? COLORS.backdrop : COLORS[who], COLORS[who]);
  context.restore();
}

function drawGrid(context: Context, [x, y]: Point, spacing: number, { width, height }: Size): void {
  if (spacing < 5) return;
  context.fillStyle = "#19212d";
  for (let at = x % spacing; at < width; at += spacing) context.fillRect(Math.round(at), 0, 1, height);
  for (let at = y % spacing; at < height; at += spacing) context.fillRect(0, Math.round(at), width, 1);
}

const rgba = ({ color }: Shape, alpha: number): string =>
  `rgb(${color
    .slice(0, 3)
    .map((channel) => 255 * channel)
    .join(" ")} / ${alpha})`;

export function drawCloseUp(context: Context, view: CloseUp, size: Size, { scenery, poses, arrows }: Frame): void {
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
  drawGrid(context, mouth, GRID_M * scale, size);

  const isTarget = (shape: Shape): boolean => shape.frame === scenery.target;
  for (const shape of scenery.shapes.toSorted((a, b) => Number(isTarget(b)) - Number(isTarget(a)))) {
    const points = surfacePoints(shape, poses);
    const isWorld = !(shape.frame in poses);
    if (view === "top" && !isTarget(shape) && (isWorld || points.every(({ z }) => z > tool[2] + OVERHEAD_M))) continue;
    // A section leaves out what lies wholly before or behind it: the hole's near and far walls, the arm's base.
    const depth = view === "top" ? undefined : 1 - across;
    const cut = depth === undefined ? 0 : ((isTarget(shape) ? target : tool)[depth] ?? 0);
    const sides = new Set(points.map((point) => depth === undefined || point.getComponent(depth) > cut));
    const isCut = depth === undefined || sides.size > 1;
    if (!isCut && !isTarget(shape)) continue;
    if (view === "top" && isTarget(shape) && points.every(({ z }) => z < target[2] - 0.005)) continue;
    const outline = convexHull(points.map(({ x, y, z }) => project([x, y, z])));
    if (!isTarget(shape))
      drawOutline(context, outline, rgba(shape, isWorld ? 0.2 : 0.6), rgba(shape, isWorld ? 0.3 : 1));
    else if (isCut) drawOutline(context, outline, "rgb(125 145 175 / 0.3)", "#8497b3");
  }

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
  for (const who of ["policy", "operator"] as const) {
    const arrow = arrows[who];
    if (arrow) drawArrow(context, tip, [arrow[across], arrow[up]], who);
  }
  context.fillStyle = "#ffffff";
  context.beginPath();
  context.arc(...tip, 2.5, 0, 2 * Math.PI);
  context.fill();
}
