// npm runs this before it packs, and when it installs from a git URL. It builds what the package ships.
import { execFileSync } from "node:child_process";
import { createRequire } from "node:module";
import { rmSync } from "node:fs";

// Within the `npm ci` of scripts/setup.js, which builds by itself.
if (!process.env.REINS_SETTING_UP) {
  // A build leaves the chunks of earlier ones, for commands that are still running.
  rmSync(new URL("../dist", import.meta.url), { recursive: true, force: true });
  await import("./setup.js");
  const compiler = createRequire(import.meta.url).resolve("typescript/bin/tsc");
  execFileSync(process.execPath, [compiler, "--project", "tsconfig.library.json"], { stdio: ["ignore", 2, 2] });
}
