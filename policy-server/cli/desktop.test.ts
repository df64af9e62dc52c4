import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, test } from "vitest";
import { askToQuit } from "./desktop.ts";

test.each([
  ["quits when its channel closes", "process.exit(7)", 600_000, [7, null]],
  ["is killed if it does not", "setInterval(() => {}, 1000)", 10, [null, "SIGTERM"]],
])("as on Windows, a shell that is asked %s", async (_, answer, limitMs, ending) => {
  const script = `process.on("disconnect", () => ${answer}); process.send("ready");`;
  const shell = spawn(process.execPath, ["-e", script], { stdio: ["ignore", "ignore", "ignore", "ipc"] });
  await once(shell, "message");
  askToQuit(shell, "win32", limitMs);
  expect(await once(shell, "exit")).toEqual(ending);
});
