/** How quick the Review and Compare screens are with 2,000 episodes: `npm run bench:review`. */
import { readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Page } from "playwright-core";
import { EpisodeEncoder } from "../policy-server/workspace/episode-encoder.ts";
import { readEpisodeFile } from "../policy-server/workspace/episode-reader.ts";
import { newId } from "../policy-server/workspace/ids.ts";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { quantile } from "../protocol/numbers.ts";
import { launchBrowser, OperatePage } from "../test/browser/operate-page.ts";
import { printTable, reins, scratch } from "./support/harness.ts";

const EPISODES = 2000;
const MARKED_EVERY = 4;
const REPEATS = 5;
const SCRUB_SECONDS = 5;

/** Records a short lesson, and writes its episodes, raw messages and all, again and again under new ids. */
async function makeWorkspace(): Promise<string> {
  const folder = scratch();
  const lesson = "--task peg --method rlif --operator sloppy --minutes 1.5 --seed 1 --every 0 --episodes 1";
  await reins("rehearse", "--workspace", folder, ...lesson.split(" "));
  const paths = readdirSync(join(folder, "episodes")).map((name) => join(folder, "episodes", name));
  const originals = await Promise.all(paths.map((path) => readEpisodeFile(path, { withMessages: true })));
  // Shortest first, so that the newest, which Review opens, is the longest.
  originals.sort((a, b) => a.steps.length - b.steps.length);
  for (const path of paths) rmSync(path);

  const { feedback } = await Workspace.open(folder, console.error);
  for (let number = 1; number <= EPISODES; number++) {
    const { header, steps, messages, end } = originals.at(-1 - ((EPISODES - number) % originals.length))!;
    const id = newId();
    const encoder = new EpisodeEncoder({ ...header, id, number });
    for (const entry of [...messages, ...steps].sort((a, b) => a.time - b.time)) {
      if ("topic" in entry) encoder.message(entry);
      else encoder.step(entry);
    }
    writeFileSync(join(folder, "episodes", `${id}.mcap`), encoder.finish(end).bytes);
    const mark = end.reason === "success" ? "good" : "bad";
    if (number % MARKED_EVERY === 0) await feedback.append({ kind: "mark", episode: id, mark }, "scripted:sloppy");
  }
  const station = {
    method: "rlif",
    policy: null,
    previousPolicy: null,
    autoSwap: false,
    explore: false,
    training: false,
  };
  writeFileSync(join(folder, "station.json"), JSON.stringify({ version: 1, ...station }));
  return folder;
}

/** Milliseconds, by the page's clock, from a key going down to the end of the frame in which each condition first holds. */
async function timeKey(page: Page, key: string, ...conditions: string[]): Promise<number[]> {
  await page.evaluate(`void addEventListener("keydown", function begin({ key, timeStamp }) {
    if (key === "Alt") return;
    removeEventListener("keydown", begin, true);
    const until = (holds) => new Promise((resolve) => requestAnimationFrame(function look() {
      if (holds()) setTimeout(() => resolve(performance.now() - timeStamp));
      else requestAnimationFrame(look);
    }));
    window.timing = Promise.all([${conditions.map((condition) => `until(() => ${condition})`).join()}]);
  }, true)`);
  await page.keyboard.press(key);
  return page.evaluate<number[]>("timing");
}

const shows = (selector: string): string => `document.querySelector(${JSON.stringify(selector)})`;
const plays = (number: number): string =>
  `${shows(".viewer[aria-busy=false]:has(.timeline) h2")}?.innerText.startsWith("#${number} ")`;

/** The gaps between frames while the mouse drags the playhead to and fro, and between new pictures of the 3D view. */
async function scrub(screen: OperatePage): Promise<{ frames: number[]; pictures: number[] }> {
  const { page } = screen;
  const [worker] = page.workers();
  const { x, y, width, height } = (await page.getByRole("slider", { name: "Step" }).boundingBox())!;
  await page.mouse.move(x + 5, y + height / 2);
  await page.mouse.down();
  await worker!.evaluate(`{
    self.drawnAt = [];
    const { prototype } = ImageBitmapRenderingContext;
    const show = prototype.transferFromImageBitmap;
    prototype.transferFromImageBitmap = function (picture) { drawnAt.push(performance.now()); show.call(this, picture); };
  }`);
  await page.evaluate(
    "window.framesAt = []; requestAnimationFrame(function note(now) { framesAt.push(now); requestAnimationFrame(note); })",
  );
  for (const began = performance.now(); performance.now() - began < 1000 * SCRUB_SECONDS;) {
    const sweeps = (performance.now() - began) / 1000;
    await page.mouse.move(x + width * (1 - Math.abs((sweeps % 2) - 1)), y + height / 2);
  }
  const gaps = (times: number[]): number[] => times.slice(1).map((time, index) => time - times[index]!);
  const [frames, pictures] = await Promise.all([
    page.evaluate<number[]>("framesAt"),
    worker!.evaluate<number[]>("drawnAt"),
  ]);
  await page.mouse.up();
  return { frames: gaps(frames), pictures: gaps(pictures) };
}

const folder = await makeWorkspace();
const startedAt = performance.now();
const server = await reins<{ url: string }>("serve", "--workspace", folder, "--port", 0);
const browser = await launchBrowser();
const samples = new Map<string, number[]>();
const note = (what: string, ...ms: number[]): unknown => samples.set(what, [...(samples.get(what) ?? []), ...ms]);

for (let repeat = 0; repeat < REPEATS; repeat++) {
  const screen = await OperatePage.open(browser, server.url);
  const { page } = screen;
  await screen.ready();
  if (repeat === 0) note("Server and browser launched to ready (once)", performance.now() - startedAt);
  // As a person would, let the first picture of the robot appear.
  await page.waitForTimeout(2000);
  const [listed, playable] = await timeKey(
    page,
    "Alt+2",
    shows(`[role=option][aria-setsize="${EPISODES}"]`),
    plays(EPISODES),
  );
  note("Opening Review, to the list on screen", listed!);
  note("Opening Review, to the first episode's timeline", playable!);
  const { frames, pictures } = await scrub(screen);
  note("Frame time while scrubbing", ...frames);
  note("Between 3D pictures while scrubbing", ...pictures);
  for (let back = 1; back <= 4; back++) {
    note("Next episode, after a second's look", ...(await timeKey(page, "ArrowDown", plays(EPISODES - back))));
    await page.waitForTimeout(1000);
  }

  await screen.go("compare");
  for (let answer = 0; answer < 4; answer++) {
    await page.locator("[data-testid=pair][aria-busy=false]").waitFor();
    // One viewing of the clips.
    await page.waitForTimeout(3000);
    const clips = `${shows(".clips")}.innerText`;
    const shown = JSON.stringify(await page.evaluate(clips));
    note("Answer, to the next pair", ...(await timeKey(page, "s", `${clips} !== ${shown}`)));
  }
  note("Opening Train, to what each method lacks", ...(await timeKey(page, "Alt+4", shows(".method .good"))));
  await page.close();
}
await browser.close();
await server.stop();

printTable(
  [`With ${EPISODES.toLocaleString("en")} episodes, in ms`, "Samples", "Median", "95%", "Worst"],
  [...samples].map(([what, ms]) => [what, ms.length, ...[0.5, 0.95, 1].map((share) => quantile(ms, share).toFixed(0))]),
);
