import { once } from "node:events";
import { cpSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Browser } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished, vi } from "vitest";
import { WebSocket } from "ws";
import { Workspace } from "../../policy-server/workspace/workspace.ts";
import { isActive } from "../../protocol/jobs.ts";
import { standing } from "../../protocol/verdicts.ts";
import { reinsJson, scratch, startReins } from "../support/processes.ts";
import { launchBrowser, OperatePage } from "./operate-page.ts";

/** Retries `check` until it stops throwing, with patience for a loaded machine. */
export const eventually = <T>(check: () => T | Promise<T>): Promise<T> =>
  vi.waitFor(check, { timeout: 60_000, interval: 20 });

/** One browser for the file. Each window is closed when its test ends, and must have logged no error. */
export function useBrowser() {
  let browser: Browser;
  beforeAll(async () => void (browser = await launchBrowser()));
  afterAll(() => browser.close());
  return async function openWindow(
    url: string,
    { expectedErrors = /^$/, viewport = { width: 1280, height: 720 } } = {},
  ) {
    const screen = await OperatePage.open(browser, url, viewport);
    onTestFinished(async () => {
      await screen.page.close();
      expect(screen.errors.filter((error) => !expectedErrors.test(error))).toEqual([]);
    });
    return screen;
  };
}

/** A barely trained workspace, made once for the file. Each call gives a fresh copy. */
export function useWorkspace(lesson = "--method rlif --operator expert --minutes 0.3"): () => string {
  let original: string;
  beforeAll(async () => {
    original = mkdtempSync(join(tmpdir(), "reins-"));
    const teaching = ["--task", "peg", ...lesson.split(" "), "--seed", 1, "--episodes", 1];
    await reinsJson("rehearse", "--workspace", original, ...teaching, "--every", 0);
  });
  afterAll(() => rmSync(original, { recursive: true, force: true }));
  return () => {
    const copy = scratch();
    cpSync(original, copy, { recursive: true });
    return copy;
  };
}

/** Two demos, a few runs with takeovers, and a policy that has a doubt. */
export const DAGGER_LESSON =
  "--method dagger --operator sloppy --demos 2 --minutes 0.6 --set warmupUpdates=100 --set updatesPerTick=0.5";

/** Serves with live training off, so that no new version turns up in the middle of a test. */
export function serveQuietly(workspace: string, ...flags: string[]) {
  const state = {
    method: "dagger",
    policy: null,
    previousPolicy: null,
    autoSwap: false,
    explore: false,
    training: false,
  };
  writeFileSync(join(workspace, "station.json"), JSON.stringify({ version: 1, ...state }));
  return startReins("serve", "--workspace", workspace, "--port", 0, ...flags);
}

export const openWorkspace = (folder: string) => Workspace.open(folder, (warning) => expect.fail(warning));

export const entriesIn = async (folder: string) => standing(await (await openWorkspace(folder)).feedback.read());

/** Jobs outlive their server, so a test that starts any must see them off. Call it before starting the server. */
export function endJobsAfterTest(folder: string): void {
  onTestFinished(async () => {
    const { jobs } = await openWorkspace(folder);
    await eventually(async () => {
      const active = (await jobs.list()).filter(isActive);
      for (const { id } of active) await jobs.setCancelled(id, true);
      expect(active).toEqual([]);
    });
  });
}

type Linear = { x: number; y: number; z: number };
const norm = ({ x, y, z }: Linear): number => Math.hypot(x, y, z);

/** A second client of the simulator, which sees what the arm is told and what it does. Speeds are in m/s. */
export async function watchArm(url: string) {
  const arm = { commands: [] as number[], speed: NaN, readings: 0 };
  const socket = new WebSocket(url).on("error", () => socket.terminate());
  onTestFinished(() => socket.terminate());
  socket.on("message", (data) => {
    const { topic, msg } = JSON.parse(String(data));
    if (topic === "/cmd_vel") arm.commands.push(norm(msg.linear));
    if (topic === "/tool_velocity") Object.assign(arm, { speed: norm(msg.twist.linear), readings: arm.readings + 1 });
  });
  await once(socket, "open");
  for (const topic of ["/cmd_vel", "/tool_velocity"]) socket.send(JSON.stringify({ op: "subscribe", topic }));
  await eventually(() => expect(arm.readings).toBeGreaterThan(0));

  return Object.assign(arm, {
    moves: () => eventually(() => expect(arm.speed).toBeGreaterThan(0.01)),
    /** The station sent a zero, so it is not merely the simulator's own time-out that stopped the arm. */
    wasToldToStop: () => eventually(() => expect([arm.commands.at(-1), arm.speed < 0.001]).toEqual([0, true])),
    /** No command and no motion for the next second of the simulator's time. */
    async staysStill() {
      const [commands, readings] = [arm.commands.length, arm.readings];
      await eventually(() => expect(arm.readings).toBeGreaterThan(readings + 50));
      expect(arm.commands.slice(commands)).toEqual([]);
      expect(arm.speed).toBeLessThan(0.001);
    },
  });
}

/** With REINS_SHOTS set to a folder, each screen is kept there to be looked at. */
export async function inspect(screen: OperatePage, name: string): Promise<void> {
  expect(await screen.violations()).toEqual([]);
  if (!process.env.REINS_SHOTS) return;
  for (const [width, height] of [
    [1920, 1080],
    [1280, 720],
  ] as const) {
    await screen.page.setViewportSize({ width, height });
    await screen.page.waitForTimeout(1500);
    await screen.page.screenshot({ path: join(process.env.REINS_SHOTS, `${name}-${width}.png`) });
  }
}
