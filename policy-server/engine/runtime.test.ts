import { createRequire } from "node:module";
import { expect, test } from "vitest";
import { launch } from "../../test/support/processes.ts";

test("a computer for which onnxruntime has no build is told so", async () => {
  const pretend = `data:text/javascript,Object.defineProperty(process, "arch", { value: "s390x" })`;
  const cli = createRequire(import.meta.url).resolve("#cli");
  const { code, stderr } = await launch(process.execPath, ["--import", pretend, cli, "doctor"]).result;
  expect([code, stderr]).toEqual([2, expect.stringMatching(/^error: onnxruntime has no build for \w+ on s390x/)]);
});
