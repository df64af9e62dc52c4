// Makes a checkout runnable: installs packages and rebuilds dist/ when they are out of date.
// Plain JavaScript, because it runs before anything is installed. Standard output is left to the command that follows.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

/** @returns {void} */
function installPackages() {
  const stamp = "node_modules/.reins-lock-hash";
  const wanted = createHash("sha256").update(readFileSync("package-lock.json")).digest("hex");
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === wanted) return;
  const complete = existsSync("node_modules") && spawnSync("npm ls", { shell: true, stdio: "ignore" }).status === 0;
  if (!complete) {
    console.error("Installing packages...");
    const { status } = spawnSync("npm ci --include=dev --no-audit --no-fund --loglevel=error", {
      shell: true,
      stdio: ["ignore", 2, 2],
      // The CUDA provider is a large download that `reins setup-gpu` makes on request.
      env: { ...process.env, ONNXRUNTIME_NODE_INSTALL: "skip", REINS_SETTING_UP: "1" },
    });
    if (status !== 0) process.exit(1);
  }
  writeFileSync(stamp, wanted);
}

installPackages();
await (await import("./build.js")).build();
if (process.argv.includes("--browser")) {
  (await import("./browser.js")).installBrowser();
  (await import("./system-packages.js")).installFfmpeg();
}
