import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { constants, getPriority } from "node:os";
import { expect, onTestFinished, test } from "vitest";
import { prioritise } from "./priority.ts";

const { PRIORITY_BELOW_NORMAL } = constants.priority;

test.runIf(process.platform === "linux")("a process that is put behind takes all its threads with it", async () => {
  const child = spawn(process.execPath, ["-e", "fs.stat('.', () => console.log()); setInterval(() => {}, 1000)"]);
  onTestFinished(() => void child.kill());
  await once(child.stdout, "data");
  prioritise(child.pid, "behind");
  const threads = readdirSync(`/proc/${child.pid}/task`);
  expect(threads.length).toBeGreaterThan(1);
  for (const thread of threads) expect(getPriority(Number(thread))).toBeGreaterThanOrEqual(PRIORITY_BELOW_NORMAL);
});
