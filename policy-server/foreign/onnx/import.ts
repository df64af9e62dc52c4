/** From an ONNX graph to a base: wired to the task, wrapped, and tried. */
import { basename } from "node:path";
import { camerasOf, type PolicyImportOptions } from "../../../protocol/bases.ts";
import { messageOf } from "../../../protocol/errors.ts";
import { MOST_PLANNED } from "../../../protocol/plans.ts";
import type { PolicyCard } from "../../../protocol/policy.ts";
import { Random } from "../../../protocol/random.ts";
import { actionComponents, observationNames, type Task } from "../../../protocol/task.ts";
import { sizeOf } from "../../engine/arrays.ts";
import { probePorts } from "../../engine/inference.ts";
import { sha256Of } from "../../engine/sha256.ts";
import { CheckedModel, testPictures } from "../../policy/checked-model.ts";
import type { Inputs, Outputs } from "../../policy/model.ts";
import {
  defaultEditLimit,
  describeAction,
  describeFeed,
  executeOf,
  type ForeignPolicy,
  slowness,
  versionFor,
} from "../base.ts";
import { readOnnxFile, requireWithinLimit } from "./file.ts";
import { samplingIn } from "./sampling.ts";
import { probingShape, shown, wire } from "./wiring.ts";
import { type Foreign, wrap } from "./wrap.ts";

const CHECKS = 4;
const SAME = 1e-5;

/** `takesAnyBatch` spares a large graph the runs that would find that out. `centre` is an observation like those that it was trained on. */
export type Origin = {
  readonly kind: string;
  readonly file: string;
  readonly execute?: number;
  readonly takesAnyBatch?: boolean;
  readonly centre?: readonly number[];
  readonly remedy?: string;
};

export async function importOnnx(path: string, task: Task, options: PolicyImportOptions): Promise<ForeignPolicy> {
  if (options.denoisingSteps) throw new Error("--denoising-steps is only for a LeRobot Diffusion checkpoint");
  const { draws, exposed, stripped } = samplingIn(await readOnnxFile(path));
  const probed = await probePorts(exposed, (port) => probingShape(port, task)).catch(plainly);
  const drawnAs = (name: string): boolean => draws.some((draw) => draw.name === name);
  const ports = { inputs: probed.inputs, outputs: probed.outputs.filter(({ name }) => !drawnAs(name)) };
  const sized = draws.map((draw) => ({ ...probed.outputs.find(({ name }) => name === draw.name)!, ...draw }));
  const foreign = { ...wire(ports, task, options), bytes: stripped, ports, draws: sized };
  return baseOf(foreign, task, options, { kind: "ONNX", file: basename(path) });
}

export async function baseOf(
  foreign: Foreign,
  task: Task,
  options: PolicyImportOptions,
  origin: Origin,
): Promise<ForeignPolicy> {
  const { feeds, output, draws, passedOver, ports } = foreign;
  const horizon = Math.min(foreign.horizon, MOST_PLANNED);
  const execute = executeOf(options, horizon, origin.execute);
  const version = versionFor(
    feeds,
    execute !== undefined,
    draws.length > 0 || feeds.some(({ kind }) => kind === "noise"),
  );
  const cameras = camerasOf(feeds).length > 0 ? camerasOf(feeds) : undefined;
  const random = new Random("checks");
  const observations = Array.from({ length: CHECKS }, (_, row) =>
    observationNames(task).map((_, at) => origin.centre?.[at] ?? 0.02 * row * random.normal()),
  );
  // Each check is run whenever the policy is loaded, and a large one takes seconds.
  const checked = (execute ?? cameras) ? observations.slice(-1) : observations;

  async function attempt(
    by: "rows" | "batch",
  ): Promise<Pick<ForeignPolicy, "model" | "sha256" | "checks"> & { milliseconds: number }> {
    const model = wrap(foreign, task, options, by);
    requireWithinLimit(model.length, "as one ONNX file it has");
    const sha256 = sha256Of(model);
    const card = {
      version,
      execute,
      cameras,
      sha256,
      checks: [],
      observation: observationNames(task),
      action: actionComponents(task),
    };
    const loaded = await CheckedModel.load(card, model);
    try {
      const pictures = testPictures(cameras);
      if (by === "batch" && !origin.takesAnyBatch)
        await requireAnyBatch(
          loaded,
          observations.map((observation) => ({ observation, pictures })),
        );
      const checks: PolicyCard["checks"] = [];
      let milliseconds = Infinity;
      for (const observation of checked) {
        const beganMs = performance.now();
        const { action, actions } = await loaded.run([{ observation, pictures }]);
        milliseconds = Math.min(milliseconds, performance.now() - beganMs);
        if (!(actions ?? action)?.every(Number.isFinite))
          throw new Error("it gives actions that are not finite numbers");
        checks.push({ observation, action: [...action!], ...(actions && { actions: [...actions] }) });
      }
      return { model, sha256, checks, milliseconds };
    } finally {
      await loaded.dispose();
    }
  }
  // Many models with a batch of 1 work on any batch, and that is faster.
  const { milliseconds, ...made } = await attempt("batch").catch((error: unknown) =>
    origin.takesAnyBatch ? plainly(error) : attempt("rows").catch(plainly),
  );

  const isPlainStep = version === 1 && feeds.length === 1;
  const editLimit = options.editLimit ?? (isPlainStep ? undefined : defaultEditLimit(task));
  const isRangeGuessed =
    !options.imageRange &&
    origin.kind === "ONNX" &&
    feeds.some(({ kind }, at) => kind === "camera" && ports.inputs[at]!.type !== "uint8");
  return {
    ...{ ...made, version, execute, cameras, editLimit, feeds: [...feeds] },
    settings: { file: origin.file, output: output.name, normalised: options.normalised ?? false },
    preview: {
      ...{ kind: origin.kind, questions: [], editLimit: editLimit ?? 1 },
      mapping: [
        ...feeds.map((feed, at) => [shown(ports.inputs[at]!), describeFeed(feed, task)[1]] as const),
        ...draws.map((draw) => [shown(draw), "standard normal noise, in place of the file's own sampling"] as const),
        [shown(output), describeAction(task, horizon, execute, options.normalised)],
      ],
      warnings: [
        ...(passedOver.length > 0
          ? [`${output.name} is taken for the action. If that is ${passedOver.join(" or ")}, say so with --output.`]
          : []),
        ...(isRangeGuessed
          ? ["Its pictures are taken to run from 0 to 1. If they do not, say so with --image-range."]
          : []),
        ...slowness(
          milliseconds,
          horizon,
          task,
          origin.remedy ?? "Serve it from a faster computer, and import the server.",
        ),
      ],
    },
  };
}

/** Throws unless rows that are run together give what each gives alone. */
async function requireAnyBatch(model: CheckedModel, given: readonly Inputs[]): Promise<void> {
  const [{ noise = [0], stateSize }, random] = [model.signature, new Random("batch")];
  const normals = (length: number): number[] => Array.from({ length }, () => random.normal());
  const rows = given.slice(-2).map((row) => ({ ...row, noise: normals(sizeOf(noise)), state: normals(stateSize) }));
  const [together, alone] = [await model.run(rows), [] as Outputs[]];
  for (const row of rows) alone.push(await model.run([row]));
  for (const [name, values] of Object.entries(together)) {
    const wanted = alone.flatMap((outputs) => [...outputs[name]!]);
    if (values.length !== wanted.length || !wanted.every((value, at) => Math.abs(value - values[at]!) < SAME))
      throw new Error("its rows depend on one another");
  }
}

/** onnxruntime's messages name its own source files and functions before the cause. */
function plainly(error: unknown): never {
  const message = messageOf(error);
  const cause = message
    .replace(/\/[\w/.-]+\.(cc|h):\d+ .*?\)( const)? /gs, "")
    .replace(/\s+/g, " ")
    .trim()
    .slice(0, 400);
  throw new Error(/^(it|as) /.test(message) ? message : `it cannot be run: ${cause}`, { cause: error });
}
