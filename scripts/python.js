import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const REQUIREMENTS = {
  interop: "test/interop/requirements.txt",
  lerobot: "test/interop/lerobot/requirements.txt",
  servers: "test/interop/servers/requirements.txt",
  ros2: "test/interop/ros2/requirements.txt",
  gym: "bench/gym/requirements.txt",
  pusht: "bench/pusht/requirements.txt",
  metaworld: "bench/metaworld/requirements.txt",
  peers: "bench/peers/requirements.txt",
  hilserl: "bench/peers/hilserl.txt",
  imitation: "bench/peers/imitation.txt",
  rltools: "bench/peers/rltools.txt",
  d3rlpy: "bench/peers/d3rlpy.txt",
};

/**
 * LeRobot needs Python 3.12, and the ROS 2 wheels 3.11. $REINS_PYTHON names the interpreter where the usual one will
 * not do.
 * @param {keyof typeof REQUIREMENTS} name
 * @returns {string}
 */
export function interpreter(name) {
  if (process.env.REINS_PYTHON) return process.env.REINS_PYTHON;
  if (name === "lerobot" || name === "hilserl") return "python3.12";
  if (name === "ros2") return "python3.11";
  return process.platform === "win32" ? "python" : "python3";
}

/**
 * The path of a Python with the pinned packages of the interop tests or of a benchmark, installed on first use.
 * @param {keyof typeof REQUIREMENTS} name
 * @returns {string}
 */
export function pythonFor(name) {
  const windows = process.platform === "win32";
  const venv = join(root, `.venv-${name}`);
  const python = join(venv, windows ? "Scripts/python.exe" : "bin/python");
  const stamp = join(venv, "installed.txt");
  const wanted = readFileSync(join(root, REQUIREMENTS[name]), "utf8");
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === wanted) return python;
  console.error(`Installing ${REQUIREMENTS[name]} into .venv-${name}...`);
  /** @type {import("node:child_process").ExecFileSyncOptions} */
  const options = { cwd: root, stdio: ["ignore", 2, 2] };
  if (!existsSync(python)) execFileSync(interpreter(name), ["-m", "venv", venv], options);
  execFileSync(python, ["-m", "pip", "install", "--quiet", "--requirement", REQUIREMENTS[name]], options);
  writeFileSync(stamp, wanted);
  return python;
}
