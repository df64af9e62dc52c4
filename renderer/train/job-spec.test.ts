import { expect, test } from "vitest";
import { jobSpecOf, type Choices } from "./job-spec.ts";

const options = [
  { name: "width", default: 64, description: "" },
  { name: "layerNorm", default: true, description: "" },
  { name: "form", default: "paper", choices: ["paper", "released"], description: "" },
];
const specOf = (choices: Partial<Choices>) =>
  jobSpecOf(
    { name: "m", summary: "", needs: [], options, lacks: null, steps: 10 },
    { settings: {}, steps: "", seed: "", device: "auto", episodes: undefined, ...choices },
  );

test("only what was changed is sent, each in its own type, and a seed of zero is a seed", () => {
  expect(specOf({ settings: { width: " ", form: "paper" } })).toEqual({
    kind: "train",
    method: "m",
    settings: {},
    device: "auto",
  });
  expect(specOf({ settings: { width: "1e2", layerNorm: "false", form: "released" }, seed: "0" })).toMatchObject({
    settings: { width: 100, layerNorm: false, form: "released" },
    seed: 0,
  });
});

test("a field that makes no sense is named", () => {
  expect(() => specOf({ settings: { width: "wide" } })).toThrow(/^width must be a number/);
  expect(() => specOf({ steps: "0.5" })).toThrow(/^Updates must be/);
  expect(() => specOf({ seed: "x" })).toThrow(/^The seed must be/);
});
