/** Small checkpoints that LeRobot 0.7.1 wrote (test/interop/lerobot/checkpoints.py), whole and damaged. */
import { cpSync, readFileSync, renameSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { basename, join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { readSafetensors } from "../policy-server/engine/safetensors.ts";
import { readForeignPolicy } from "../policy-server/training/foreign-policy.ts";
import { importInto, taskWith, worstError } from "./support/bases.ts";
import { reins, scratch } from "./support/processes.ts";

const FIXTURES = join(import.meta.dirname, "fixtures/lerobot");
const EPISODES = JSON.parse(readFileSync(join(FIXTURES, "episodes.json"), "utf8"));
const STATISTICS = "policy_preprocessor_step_3_normalizer_processor.safetensors";
const task = taskWith(9, 3);

function copyOf(kind: string) {
  const folder = join(scratch(), "checkpoint");
  cpSync(join(FIXTURES, kind, "pretrained_model"), folder, { recursive: true });
  const at = (file: string) => join(folder, file);
  const edit = (file: string, change: (json) => unknown) => {
    const json = JSON.parse(readFileSync(at(file), "utf8"));
    change(json);
    writeFileSync(at(file), JSON.stringify(json));
  };
  const tensors = (file: string) =>
    [...readSafetensors(readFileSync(at(file)))].map(([name, read]) => [name, read()] as const);
  return { folder, at, edit, tensors };
}

function safetensors(
  tensors: readonly (readonly [string, { data: Float32Array; shape: readonly number[] }])[],
): Buffer {
  let end = 0;
  const entries = tensors.map(([name, { data, shape }]) => [
    name,
    { dtype: "F32", shape, data_offsets: [end, (end += data.byteLength)] },
  ]);
  const header = Buffer.from(JSON.stringify(Object.fromEntries(entries)));
  return Buffer.concat([
    Buffer.from(BigUint64Array.of(BigInt(header.length)).buffer),
    header,
    ...tensors.map(([, { data }]) => Buffer.from(data.buffer)),
  ]);
}

test.each(["act", "diffusion"])("%s gives LeRobot's own actions", async (kind) => {
  expect(await worstError(await importInto(task, join(FIXTURES, kind)), EPISODES[kind])).toBeLessThan(1e-4);
});

test("so does one in shards, from before the processors' files, with a config.json in UTF-16", async () => {
  const { folder, at, tensors } = copyOf("act");
  const old = tensors(STATISTICS).map(([name, tensor]) => {
    const [feature, statistic] = [name.replace(/\.\w+$/, ""), name.split(".").at(-1)];
    return [
      `${feature === "action" ? "unnormalize_outputs" : "normalize_inputs"}.buffer_${feature.replaceAll(".", "_")}.${statistic}`,
      tensor,
    ] as const;
  });
  const shards = { "model-1.safetensors": old, "model-2.safetensors": tensors("model.safetensors") };
  for (const [file, shard] of Object.entries(shards)) writeFileSync(at(file), safetensors(shard));
  const places = Object.entries(shards).flatMap(([file, shard]) => shard.map(([name]) => [name, file]));
  writeFileSync(at("model.safetensors.index.json"), JSON.stringify({ weight_map: Object.fromEntries(places) }));
  for (const file of ["model.safetensors", "policy_preprocessor.json", "policy_postprocessor.json"]) rmSync(at(file));
  writeFileSync(at("config.json"), `\ufeff${readFileSync(at("config.json"), "utf8")}`, "utf16le");
  expect(await worstError(await importInto(task, folder), EPISODES.act)).toBeLessThan(1e-4);
});

test("a name on huggingface.co is fetched once, at one commit, and no pickle is asked for", async () => {
  const [{ at }, commit, asked] = [copyOf("act"), "a".repeat(40), [] as string[]];
  const hub = createServer(({ url = "", method }, response) => {
    if (method === "GET") asked.push(url);
    try {
      if (!url.startsWith("/lab/reach/resolve/")) throw new Error("no such model");
      const bytes = readFileSync(at(basename(url)));
      response.writeHead(200, { "x-repo-commit": commit }).end(bytes);
    } catch {
      response.writeHead(404).end();
    }
  });
  await new Promise<void>((resolve) => hub.listen(0, "127.0.0.1", resolve));
  vi.stubEnv("HF_ENDPOINT", `http://127.0.0.1:${(hub.address() as AddressInfo).port}`).stubEnv(
    "REINS_CACHE",
    scratch(),
  );
  onTestFinished(() => void (vi.unstubAllEnvs(), hub.close()));
  expect(await worstError(await importInto(task, "lab/reach"), EPISODES.act)).toBeLessThan(1e-4);
  expect(asked.splice(0)).toEqual(
    Array(6).fill(expect.stringMatching(`^/lab/reach/resolve/${commit}/.*(json|safetensors)$`)),
  );
  await importInto(task, "https://huggingface.co/lab/reach");
  expect(asked).toEqual([]);
  await expect(importInto(task, "lab/typo")).rejects.toThrow(/lab\/typo .* no such folder.*answered 404/);
});

type Copy = ReturnType<typeof copyOf>;
test.each<[string, (copy: Copy) => unknown, RegExp]>([
  [
    "another kind",
    ({ edit }) => edit("config.json", (json) => (json.type = "smolvla")),
    /config.json is of the type "smolvla".*lerobot_policy_bridge.py/,
  ],
  ["cut weights", ({ at }) => truncateSync(at("model.safetensors"), 30_000), /model.safetensors is cut short/],
  ["a cut header", ({ at }) => truncateSync(at("model.safetensors"), 100), /model.safetensors is cut short/],
  [
    "oversized weights",
    ({ at }) => truncateSync(at("model.safetensors"), 2 ** 31 + 1),
    /model.safetensors has 2.00 GB, and the limit is 2 GB/,
  ],
  [
    "a Git LFS pointer",
    ({ at }) => writeFileSync(at("model.safetensors"), "version https://git-lfs.github.com/spec/v1\n"),
    /model.safetensors is only a Git LFS pointer/,
  ],
  [
    "a pickle under its name",
    ({ at }) => writeFileSync(at("model.safetensors"), "PK\x03\x04 data.pkl"),
    /model.safetensors is a PyTorch pickle/,
  ],
  [
    "a pickle in its place",
    ({ at }) => renameSync(at("model.safetensors"), at("pytorch_model.bin")),
    /model.safetensors is missing.*pickle/,
  ],
  ["a cut config", ({ at }) => truncateSync(at("config.json"), 200), /config.json is damaged or cut short/],
  ["no config", ({ at }) => rmSync(at("config.json")), /config.json is missing/],
  ["no processor", ({ at }) => rmSync(at("policy_postprocessor.json")), /policy_postprocessor.json is missing/],
  ["no statistics", ({ at }) => rmSync(at(STATISTICS)), new RegExp(`${STATISTICS} is missing`)],
  [
    "a strange step",
    ({ edit }) => edit("policy_preprocessor.json", ({ steps }) => steps.push({ registry_name: "delta_actions" })),
    /policy_preprocessor.json has the step "delta_actions"/,
  ],
  [
    "more layers than weights",
    ({ edit }) => edit("config.json", (json) => json.n_encoder_layers++),
    /model.safetensors has no tensor model.encoder.layers.2/,
  ],
  [
    "fewer layers than weights",
    ({ edit }) => edit("config.json", (json) => json.n_encoder_layers--),
    /model.safetensors has the tensor model.encoder.layers.1/,
  ],
  [
    "another width",
    ({ edit }) => edit("config.json", (json) => (json.dim_model = 32)),
    /model.safetensors has .* as \[16, 4\], and its config.json calls for \[32/,
  ],
  [
    "other actions",
    ({ edit }) => edit("config.json", (json) => (json.output_features.action.shape = [6])),
    /gives action \[1, 6, 6\], and the task commands 3/,
  ],
  [
    "diverged weights",
    ({ at, tensors }) =>
      writeFileSync(
        at("model.safetensors"),
        safetensors(
          tensors("model.safetensors").map(([name, tensor]) => [
            name,
            { ...tensor, data: tensor.data.fill(NaN, 0, 1) },
          ]),
        ),
      ),
    /model.safetensors has values in .* not finite/,
  ],
])("%s is refused with the file and the cause", async (_, damage, message) => {
  const copy = copyOf("act");
  damage(copy);
  await expect(readForeignPolicy(copy.folder, task, {})).rejects.toThrow(message);
});

test("actions far outside the task's limits are warned of", async () => {
  const warningsAt = async (limit: number) =>
    (await readForeignPolicy(join(FIXTURES, "act"), taskWith(9, 3, { limit }), {})).preview.warnings.join();
  expect(await warningsAt(0.01)).toMatch(/degrees against radians/);
  expect(await warningsAt(1)).not.toMatch(/degrees/);
});

test("the command line finds a run's newest checkpoint, prints the mapping, and refuses a pickle unread", async () => {
  const [run, file, workspace] = [scratch(), join(scratch(), "task.yaml"), join(scratch(), "workspace")];
  writeFileSync(file, JSON.stringify(task));
  for (const [step, kind] of [
    ["000900", "diffusion"],
    ["010000", "act"],
  ])
    cpSync(join(FIXTURES, kind), join(run, "checkpoints", step), { recursive: true });
  const { stdout } = await reins("import", run, "--workspace", workspace, "--task", file);
  expect(stdout).toMatch(
    /LeRobot ACT:\n.*observation.state \[1, 4\] +values 0-3.*\n.*environment_state \[1, 5\] +values 4-8.*\n.*6 ticks, of which 4 are played[^]*v0001/,
  );
  expect(await reins("import", join(run, "policy.pt"), "--workspace", workspace)).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/policy.pt .* pickle/),
  });
});
