// To import a CommonJS package, Node.js first scans all of its source for the names that it exports. For TensorFlow.js that
// takes four times as long as loading it, in every process that starts. So the bundle requires these packages instead.
const PACKAGES = /^(@tensorflow\/tfjs|ml-matrix|onnx-proto|sharp|ws)$/;

/** @type {Pick<import("esbuild").BuildOptions, "banner" | "plugins">} */
export const requireCommonJs = {
  banner: {
    js: 'import { createRequire as requireFrom } from "node:module"; const require = requireFrom(import.meta.url);',
  },
  plugins: [
    {
      name: "require-commonjs",
      setup(build) {
        build.onResolve({ filter: PACKAGES }, ({ path, namespace }) =>
          namespace === "required" ? { path, external: true } : { path, namespace: "required" },
        );
        build.onLoad({ filter: /./, namespace: "required" }, ({ path }) => ({
          contents: `module.exports = require(${JSON.stringify(path)});`,
        }));
      },
    },
  ],
};
