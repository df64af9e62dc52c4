import { type ChildProcess, execFile, spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { promisify } from "node:util";
import { packageRoot } from "../workspace/package-root.ts";
import { interruption, say } from "./terminal.ts";

const DOWNLOAD_TIMEOUT_MS = 45_000;
/** Electron that fails this soon never showed a window: a library is missing, or its sandbox cannot start. */
const EARLY_EXIT_MS = 5000;
/** The server sees a hold through in 2 s. */
const QUIT_LIMIT_MS = 3000;

export function hasDisplay(): boolean {
  return process.platform !== "linux" || Boolean(process.env.DISPLAY || process.env.WAYLAND_DISPLAY);
}

/** Runs the app in an Electron window until it is closed. Resolves to the reason if there can be no window. */
export async function runWindow(serveArguments: readonly string[]): Promise<string | undefined> {
  if (!hasDisplay()) return "there is no display";
  const root = packageRoot();
  const binary = await findElectron(root);
  if (!binary) return "Electron is not installed and could not be downloaded";

  const beganMs = performance.now();
  const env = { ...process.env, REINS_NODE: process.execPath, ELECTRON_RUN_AS_NODE: undefined };
  const child = spawn(binary, [root, "--", ...serveArguments], {
    stdio: ["inherit", "inherit", "inherit", "ipc"],
    env,
  });
  const signal = interruption();
  signal.addEventListener("abort", () => askToQuit(child));
  const code = await new Promise<number | null>((resolve) => child.on("exit", resolve).on("error", () => resolve(1)));
  const isBadInput = code === 2;
  if (code !== 0 && !isBadInput && !signal.aborted && performance.now() - beganMs < EARLY_EXIT_MS)
    return "Electron could not start";
  process.exitCode = code ?? 0;
  return undefined;
}

/** On Windows a kill cannot be caught, so it comes last. Even then the server holds, once its own channel closes. */
export function askToQuit(shell: ChildProcess, platform = process.platform, limitMs = QUIT_LIMIT_MS): void {
  if (shell.connected) shell.disconnect();
  if (platform === "win32") setTimeout(() => shell.kill(), limitMs).unref();
  else shell.kill();
}

/** Electron's package fetches its binary when it is first asked for the path, so that is done in a child with a time limit. */
async function findElectron(root: string): Promise<string | undefined> {
  const notice = setTimeout(() => say("Downloading Electron..."), 1000);
  try {
    const options = { cwd: root, timeout: DOWNLOAD_TIMEOUT_MS };
    const { stdout } = await promisify(execFile)(process.execPath, ["-p", "require('electron')"], options);
    const path = stdout.trim().split("\n").at(-1);
    return path && existsSync(path) ? path : undefined;
  } catch {
    return undefined;
  } finally {
    clearTimeout(notice);
  }
}
