/** Bundles, runners and a station's side of the guard's socket, each ended with its test. */
import { once } from "node:events";
import { constants } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { WebSocket } from "ws";
import { exportBundle } from "../../policy-server/deploy/bundle.ts";
import { parseTask } from "../../policy-server/workspace/task-file.ts";
import type { GuardMessage, GuardRequest } from "../../protocol/guard.ts";
import { pythonFor } from "../../scripts/python.js";
import { eventually } from "../support/client.ts";
import { constantPolicy } from "../support/policies.ts";
import { launch, scratch, stop } from "../support/processes.ts";
import { startGuard } from "../support/runner.ts";

/** A bundle whose policy always asks for `action`. */
export async function bundleOf(text: string, action: number[]): Promise<string> {
  const bundle = scratch();
  await exportBundle(constantPolicy(parseTask(text, "task").task, action), bundle);
  return bundle;
}

export function launchRunner(bundle: string, robot: string, ...flags: (string | number)[]) {
  const runner = launch(pythonFor("interop"), [join(bundle, "runner.py"), "--robot", robot, "--yes", ...flags]);
  onTestFinished(() => stop(runner.child, "SIGKILL"));
  return runner;
}

export async function launchGuard(bundle: string, robot: string, ...flags: string[]) {
  const guard = await startGuard(pythonFor("interop"), bundle, robot, ...flags);
  onTestFinished(() => stop(guard.child, "SIGKILL"));
  return guard;
}

export async function connectStation({ url, token }: { url: string; token: string }) {
  const socket = new WebSocket(url, { headers: { Authorization: `Bearer ${token}` } });
  onTestFinished(() => socket.terminate());
  const messages: GuardMessage[] = [];
  socket.on("error", () => undefined).on("message", (data) => messages.push(JSON.parse(String(data))));
  await once(socket, "open");
  let requests = 0;
  return {
    socket,
    state: () => messages.findLast((message) => message.type === "state")?.state,
    /** Resolves to the text of a refusal. The guard itself cuts the expiry down to 2.5 ticks. */
    async ask(request: GuardRequest): Promise<string | undefined> {
      const id = ++requests;
      socket.send(JSON.stringify({ ...request, id, expires: Number.MAX_SAFE_INTEGER }));
      const answer = () => messages.find((message) => "id" in message && message.id === id);
      await eventually(answer).toBeDefined();
      const message = answer()!;
      return message.type === "refused" ? message.text : undefined;
    },
  };
}

export function exitCodeFor(signal: string): number {
  return /INT|TERM|HUP/.test(signal) ? 0 : 128 + constants.signals[signal as NodeJS.Signals];
}
