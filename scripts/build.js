import { existsSync, mkdirSync, readdirSync, renameSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { packRunner } from "./pack-runner.js";
import { requireCommonJs } from "./require-commonjs.js";

/**
 * @param {string} output
 * @param {string[]} folders
 * @returns {boolean}
 */
function isStale(output, folders) {
  if (!existsSync(output)) return true;
  const builtAt = statSync(output).mtimeMs;
  const sources = folders.flatMap((folder) =>
    readdirSync(folder, { recursive: true, encoding: "utf8" }).map((name) => join(folder, name)),
  );
  return [...sources, "package-lock.json"].some(
    (path) => !path.endsWith(".test.ts") && statSync(path).mtimeMs > builtAt,
  );
}

/**
 * @param {import("esbuild").BuildOptions} options
 * @returns {Promise<void>}
 */
async function bundle(options) {
  const esbuild = await import("esbuild");
  const { outputFiles } = await esbuild.build({
    bundle: true,
    platform: "node",
    format: "esm",
    packages: "external",
    outdir: "dist",
    ...options,
    write: false,
  });
  // Chunks first, and each by a rename, so that a command running beside the build never reads half of it.
  const isChunk = (/** @type {{ path: string }} */ file) => Number(/chunk-[^/\\]+$/.test(file.path));
  for (const file of outputFiles.sort((a, b) => isChunk(b) - isChunk(a))) {
    mkdirSync(dirname(file.path), { recursive: true });
    writeFileSync(`${file.path}.${process.pid}`, file.contents, { mode: 0o755 });
    renameSync(`${file.path}.${process.pid}`, file.path);
  }
}

/** @returns {Promise<void>} */
export async function build() {
  if (isStale("dist/cli.js", ["protocol", "policy-server", "sim"])) {
    mkdirSync("dist", { recursive: true });
    writeFileSync("dist/runner.py", packRunner());
    await bundle({
      entryPoints: {
        learner: "policy-server/training/learner-main.ts",
        cameras: "policy-server/vision/cameras-main.ts",
        review: "policy-server/review/review-main.ts",
        "data-worker": "policy-server/formats/data-worker-main.ts",
        queries: "policy-server/api/queries/query-main.ts",
        "robot-probe": "policy-server/api/queries/robot-probe-main.ts",
        inference: "policy-server/policy/inference-main.ts",
        library: "policy-server/library/index.ts",
        cli: "policy-server/cli/main.ts",
      },
      // Lets a command load only the libraries that it uses.
      splitting: true,
      chunkNames: "chunk-[hash]",
      ...requireCommonJs,
    });
  }
  if (isStale("dist/electron/main.js", ["protocol", "electron"])) {
    // A sandboxed preload script must be CommonJS.
    const outdir = "dist/electron";
    await bundle({ entryPoints: ["electron/preload.ts"], outdir, format: "cjs", outExtension: { ".js": ".cjs" } });
    await bundle({ entryPoints: ["electron/main.ts"], outdir });
  }
  if (isStale("dist/renderer/index.html", ["protocol", "renderer"])) {
    const vite = await import("vite");
    await vite.build({ configFile: "renderer/vite.config.ts", logLevel: "error" });
  }
}
