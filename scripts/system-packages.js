import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";

/**
 * The shell command that installs a Debian package, where that can be done unasked.
 * @param {string} name
 * @returns {string[]}
 */
export function aptCommands(name) {
  const canUseApt = process.getuid?.() === 0 && existsSync("/etc/debian_version");
  return canUseApt ? [`apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq ${name}`] : [];
}

/** @returns {boolean} */
export function hasFfmpeg() {
  return spawnSync(process.env.REINS_FFMPEG || "ffmpeg", ["-version"]).status === 0;
}

/** @returns {void} */
export function installFfmpeg() {
  if (hasFfmpeg()) return;
  for (const command of aptCommands("--no-install-recommends ffmpeg"))
    spawnSync(command, { shell: true, stdio: ["ignore", 2, 2] });
  if (!hasFfmpeg()) console.error("The tests of video are skipped: install ffmpeg, or set REINS_FFMPEG to its path.");
}
