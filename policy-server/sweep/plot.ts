/** Learning curves as SVG: a line for each value of the last varied name, and a panel for each combination of the others. */
import { type Contender, spreadOf } from "./summary.ts";

const PANEL = { width: 260, height: 150, left: 44, top: 34, right: 16, bottom: 42 };
const CELL = { width: PANEL.left + PANEL.width + PANEL.right, height: PANEL.top + PANEL.height + PANEL.bottom };
const LEGEND_HEIGHT = 26;
/** Okabe and Ito's, which colour-blind readers can tell apart. */
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];

type Point = { readonly minutes: number; readonly median: number; readonly least: number; readonly most: number };

const escaped = (text: string): string =>
  text.replace(/[<>&"]|\p{Cc}/gu, (sign) => (sign < " " ? " " : `&#${sign.charCodeAt(0)};`));
const label = (x: number, y: number, text: string, anchor = "middle"): string =>
  `<text x="${x}" y="${y}" text-anchor="${anchor}">${escaped(text)}</text>`;
const panelOf = ({ values }: Contender): string =>
  Object.entries(values)
    .slice(0, -1)
    .map((pair) => pair.join(" "))
    .join(", ");
const lineOf = ({ values }: Contender): string => Object.entries(values).at(-1)?.join(" ") ?? "";

/** A run that ended sooner than the others keeps its last point. */
export function curveOf({ finished }: Contender): Point[] {
  const curves = finished.map(({ result }) => result.curve ?? []);
  const longest = curves.reduce((a, b) => (b.length > a.length ? b : a), []);
  return longest.map((_, at) => ({
    minutes: spreadOf(curves.flatMap((curve) => curve[at]?.operatorMinutes ?? []))!.median,
    ...spreadOf(curves.map((curve) => (curve[at] ?? curve.at(-1))?.successRate ?? 0))!,
  }));
}

export function plotOf(contenders: readonly Contender[]): string | undefined {
  const lastMinute = Math.ceil(Math.max(0, ...contenders.map((contender) => curveOf(contender).at(-1)?.minutes ?? 0)));
  if (lastMinute === 0) return undefined;
  const [panels, lines] = [[...new Set(contenders.map(panelOf))], [...new Set(contenders.map(lineOf))]];
  const colourOf = (line: string): string => COLOURS[lines.indexOf(line) % COLOURS.length]!;
  const columns = Math.min(panels.length, panels.length === 4 ? 2 : 3);
  const legendColumns = 2 * columns;
  const top = LEGEND_HEIGHT * Math.ceil(lines.length / legendColumns);
  const legend = lines.map((line, at) => {
    const [x, y] = [PANEL.left + (at % legendColumns) * 140, 18 + Math.floor(at / legendColumns) * LEGEND_HEIGHT];
    return `<path d="M${x} ${y - 4}h18" stroke="${colourOf(line)}" stroke-width="3"/>${label(x + 24, y, line, "start")}`;
  });
  const drawn = panels.map((title, at) => {
    const x = (at % columns) * CELL.width + PANEL.left;
    const y = top + Math.floor(at / columns) * CELL.height + PANEL.top;
    const curves = contenders
      .filter((contender) => panelOf(contender) === title)
      .map((contender) => curve(curveOf(contender), lastMinute, colourOf(lineOf(contender))));
    return `<g transform="translate(${x} ${y})">${axes(title, lastMinute)}${curves.reverse().join("")}</g>`;
  });
  const size = `width="${columns * CELL.width}" height="${top + Math.ceil(panels.length / columns) * CELL.height}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="12">`,
    "<title>Unaided success by operator minutes: the median, and the range over the seeds</title>",
    `<rect ${size} fill="white"/>`,
    ...legend,
    ...drawn,
    "</svg>\n",
  ].join("\n");
}

function axes(title: string, lastMinute: number): string {
  const { width, height } = PANEL;
  const stride = Math.ceil(lastMinute / 5);
  const minutes = Array.from({ length: Math.floor(lastMinute / stride) + 1 }, (_, at) => at * stride);
  return [
    label(width / 2, -12, title),
    ...[0, 0.5, 1].map(
      (share) =>
        `<path d="M0 ${height * (1 - share)}h${width}" stroke="#ddd"/>${label(-6, height * (1 - share) + 4, `${100 * share}%`, "end")}`,
    ),
    `<path d="M0 ${0.05 * height}h${width}" stroke="#888" stroke-dasharray="3 3"/>`,
    ...minutes.map((minute) => label(Math.round((width * minute) / lastMinute), height + 16, String(minute))),
    label(width / 2, height + 32, "operator minutes"),
  ].join("");
}

function curve(points: readonly Point[], lastMinute: number, colour: string): string {
  const trace = (pick: "median" | "least" | "most"): string[] =>
    points.map(
      (point) =>
        `${((PANEL.width * point.minutes) / lastMinute).toFixed(1)},${(PANEL.height * (1 - point[pick])).toFixed(1)}`,
    );
  return (
    `<polygon points="${[...trace("most"), ...trace("least").reverse()].join(" ")}" fill="${colour}" opacity="0.12"/>` +
    `<polyline points="${trace("median").join(" ")}" fill="none" stroke="${colour}" stroke-width="2"/>`
  );
}
