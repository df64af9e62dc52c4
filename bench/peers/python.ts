import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const VENV = fileURLToPath(new URL("../../.venv-peers", import.meta.url));
const REQUIREMENTS = fileURLToPath(new URL("requirements.txt", import.meta.url));

/** The path of a Python that has the pinned peers, which are installed on first use. */
export function peerPython(): string {
  const windows = process.platform === "win32";
  const python = join(VENV, windows ? "Scripts/python.exe" : "bin/python");
  const stamp = join(VENV, "installed.txt");
  const wanted = readFileSync(REQUIREMENTS, "utf8");
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === wanted) return python;
  console.error("Installing the peers into .venv-peers. PyTorch is a large download.");
  const run = (program: string, ...args: string[]): unknown => execFileSync(program, args, { stdio: ["ignore", 2, 2] });
  if (!existsSync(python)) run(windows ? "python" : "python3", "-m", "venv", VENV);
  run(python, "-m", "pip", "install", "--quiet", "--requirement", REQUIREMENTS);
  writeFileSync(stamp, wanted);
  return python;
}
