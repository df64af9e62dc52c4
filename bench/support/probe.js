// Loaded into a command with --import. It measures the turns of that process's event loop, and its memory, on Linux.
import { Buffer } from "node:buffer";
import { openSync, readSync, writeSync } from "node:fs";
import { performance } from "node:perf_hooks";
import process from "node:process";
import { setInterval } from "node:timers";

const schedule = openSync("/proc/thread-self/schedstat", "r");
const text = Buffer.alloc(80);
let longest = { blockedMs: 0, cpuMs: 0 };
let last = look();

/** @returns {{ busyMs: number, cpuMs: number }} */
function look() {
  const cpuNs = parseInt(text.toString("latin1", 0, readSync(schedule, text, 0, text.length, 0)));
  return { busyMs: performance.now() - performance.nodeTiming.idleTime, cpuMs: cpuNs / 1e6 };
}

setInterval(() => {
  const now = look();
  longest.blockedMs = Math.max(longest.blockedMs, now.busyMs - last.busyMs);
  longest.cpuMs = Math.max(longest.cpuMs, now.cpuMs - last.cpuMs);
  last = now;
}, 1).unref();

// Any message asks for the longest turn since the one before.
process.on("message", () => {
  process.send?.(longest);
  longest = { blockedMs: 0, cpuMs: 0 };
});
process.channel?.unref();
process.on("exit", () => writeSync(2, `peak kB: ${process.resourceUsage().maxRSS}\n`));
