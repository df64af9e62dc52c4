/** From a policy server's address to a base: asks what it takes, maps that to the task, and tries one answer. */
import { z } from "zod";
import { camerasOf, type Feed, MOST_HISTORY, type PolicyImportOptions, type Server } from "../../protocol/bases.ts";
import { MOST_PLANNED } from "../../protocol/plans.ts";
import { LATEST_POLICY_VERSION } from "../../protocol/policy.ts";
import { actionComponents, instructionOf, observationNames, type Task } from "../../protocol/task.ts";
import { learnedCameras } from "../../protocol/vision.ts";
import { sha256Of } from "../engine/sha256.ts";
import { testPictures } from "../policy/checked-model.ts";
import { clientFor, requestOf, rowsIn } from "../policy/served/served-model.ts";
import { defaultEditLimit, describeAction, describeFeed, executeOf, type ForeignPolicy, slowness } from "./base.ts";
import { type Given, mapCameras, mapValues, requireKnownPorts, requireMapped, type Want } from "./mapping.ts";
import { indicesOfRange, range, spelled } from "./sources.ts";

const DESCRIBE_TIMEOUT_MS = 5000;
/** A server may compile its model for the first question. */
const FIRST_ANSWER_TIMEOUT_MS = 180_000;
/** In `map`, the columns of the answer that are the action. */
const COLUMNS = "actions";
/** openpi's models take pictures of this size, which its own clients pad. */
const OPENPI_PICTURE = { size: [224, 224], padded: true };

const ticksAgo = z.array(z.int().min(0).max(MOST_HISTORY)).optional();
/** What our own server and adapter say in their metadata. openpi's says nothing. */
const inputSchema = z.object({
  kind: z.enum(["values", "camera", "instruction"]),
  size: z
    .array(
      z
        .int()
        .min(1)
        .max(1 << 14),
    )
    .optional(),
  padded: z.boolean().optional(),
  ticks_ago: ticksAgo,
});
type Inputs = Record<string, z.infer<typeof inputSchema>>;
type Interface = {
  readonly inputs: Inputs;
  readonly outputs: readonly string[];
  readonly execute?: number;
  readonly rate?: number;
  readonly isOrdered?: boolean;
};

const metadataSchema = z.object({
  inputs: z.record(z.string(), inputSchema),
  execute: z.int().min(1).optional(),
  rate: z.number().optional(),
});
const modalitySchema = z.object({
  as_json: z.object({ delta_indices: z.array(z.int()), modality_keys: z.array(z.string()) }),
});

export async function importServer(url: string, task: Task, options: PolicyImportOptions): Promise<ForeignPolicy> {
  if (options.denoisingSteps ?? options.imageRange)
    throw new Error("--denoising-steps and --image-range are not for a server");
  const protocol: Server["protocol"] = /^tcp/i.test(url) ? "groot" : "openpi";
  const { [COLUMNS]: chosenColumns, ...given } = options.map ?? {};
  const client = await clientFor({ protocol, url });
  const ofServer = (error: Error): never => {
    throw new Error(`the server ${error.message}`, { cause: error });
  };
  try {
    const description = await client.describe(DESCRIBE_TIMEOUT_MS).catch(ofServer);
    const offered = protocol === "groot" ? grootInterface(description) : openpiInterface(description, task, given);
    const feeds = feedsOf(offered, task, given);
    const outputs = options.output?.split(",").map((name) => name.trim()) ?? [...offered.outputs];
    const cameras = camerasOf(feeds).length > 0 ? camerasOf(feeds) : undefined;
    const request = await requestOf(feeds, {
      observation: observationNames(task).map(() => 0),
      pictures: testPictures(cameras),
      instruction: instructionOf(task),
    });
    const ask = (): Promise<number[][]> =>
      client
        .infer(request, { timeoutMs: FIRST_ANSWER_TIMEOUT_MS, isFirst: true })
        .then((answer) => rowsIn(answer, outputs))
        .catch((error: Error) =>
          ofServer(
            new Error(`${error.message}. It was sent ${Object.keys(request).join(", ")}; --map names other keys`),
          ),
        );
    await ask();
    const beganMs = performance.now();
    const rows = await ask();
    const [milliseconds, width, horizon] = [
      performance.now() - beganMs,
      rows[0]!.length,
      Math.min(rows.length, MOST_PLANNED),
    ];

    const size = actionComponents(task).length;
    const columns = chosenColumns?.split(",").flatMap((part) => indicesOfRange(part, width) ?? []) ?? range(width);
    if (columns.length !== size)
      throw new Error(
        `it answers with ${columns.length} values a tick, and the task commands ${size}${width > size ? `. Say which, such as --map ${COLUMNS}=${spelled(range(size))}` : ""}`,
      );
    const execute = executeOf(options, horizon, offered.execute);
    const server = { protocol, url, horizon, outputs, width, columns, normalised: options.normalised ?? false };
    const editLimit = options.editLimit ?? defaultEditLimit(task);
    const isOtherRate = offered.rate !== undefined && Math.abs(offered.rate / task.rate - 1) > 0.01;
    return {
      ...{
        version: LATEST_POLICY_VERSION,
        model: new Uint8Array(),
        checks: [],
        execute,
        cameras,
        feeds,
        server,
        editLimit,
      },
      sha256: sha256Of(Buffer.from(JSON.stringify([server, feeds]))),
      settings: { file: url, output: outputs.join(), normalised: server.normalised },
      preview: {
        ...{ kind: protocol === "groot" ? "GR00T server" : "openpi server", questions: [], editLimit },
        mapping: [
          ...feeds.map((feed) => describeFeed(feed, task)),
          [outputs.join(", "), describeAction(task, horizon, execute, options.normalised)],
        ],
        warnings: [
          ...(isOtherRate
            ? [`The server's policy acts ${offered.rate} times a second, and the task ${task.rate} times.`]
            : []),
          ...slowness(milliseconds, horizon, task, "Have it answer with longer plans, or run it on a faster computer."),
        ],
      },
    };
  } finally {
    client.close();
  }
}

/** Unless the server or the user names the keys, they are those of openpi's LIBERO example. */
function openpiInterface(metadata: unknown, task: Task, given: Given): Interface {
  const described = metadataSchema.safeParse(metadata).data;
  if (described) return { ...described, outputs: ["actions"], isOrdered: true };
  const cameras = learnedCameras(task).map(({ name }) => name);
  const own = Object.entries(given).map(([port, source]): [string, Inputs[string]] => {
    if (cameras.includes(source)) return [port, { kind: "camera", ...OPENPI_PICTURE }];
    return [port, { kind: source === "instruction" ? "instruction" : "values" }];
  });
  const lacks = (kind: string): boolean => !own.some(([, input]) => input.kind === kind);
  const pictures = lacks("camera") ? ["observation/image", "observation/wrist_image"].slice(0, cameras.length) : [];
  const inputs: Inputs = {
    ...(lacks("values") && { "observation/state": { kind: "values" } }),
    ...Object.fromEntries(pictures.map((port) => [port, { kind: "camera", ...OPENPI_PICTURE }])),
    ...(lacks("instruction") && { prompt: { kind: "instruction" } }),
    ...Object.fromEntries(own),
  };
  return { inputs, outputs: ["actions"] };
}

function grootInterface(modalities: Record<string, unknown>): Interface {
  const configOf = (modality: string): z.infer<typeof modalitySchema>["as_json"] | undefined =>
    modalitySchema.safeParse(modalities[modality]).data?.as_json;
  const outputs = configOf("action")?.modality_keys;
  if (!outputs) throw new Error("the server's get_modality_config names no action, so it is not a GR00T policy server");
  const inputs: Inputs = {};
  for (const [modality, kind] of [
    ["state", "values"],
    ["video", "camera"],
    ["language", "instruction"],
  ] as const) {
    const { modality_keys: keys = [], delta_indices: deltas = [] } = configOf(modality) ?? {};
    if (deltas.some((delta) => delta > 0 || delta < -MOST_HISTORY))
      throw new Error(`the server wants ${modality} from the future, or from over ${MOST_HISTORY} ticks ago`);
    for (const key of keys) inputs[`${modality}.${key}`] = { kind, ticks_ago: deltas.map(Math.abs) };
  }
  return { inputs, outputs };
}

function feedsOf({ inputs, isOrdered }: Interface, task: Task, given: Given): Feed[] {
  requireKnownPorts(given, Object.keys(inputs));
  const wants = (kind: string): Want[] =>
    Object.entries(inputs).flatMap(([port, input]) =>
      input.kind === kind
        ? { port, shown: input.size ? `${port} [${input.size.join(", ")}]` : port, size: input.size?.[0] }
        : [],
    );
  const [values, cameras] = [
    mapValues(wants("values"), task, given, { isOrdered }),
    mapCameras(wants("camera"), task, given),
  ];
  requireMapped(values, cameras);
  return Object.entries(inputs).map(([port, { kind, size, padded, ticks_ago: ticksAgo }]) => {
    if (kind === "values") return { port, kind, indices: [...values.found.get(port)!], ticksAgo };
    return kind === "camera"
      ? { port, kind, camera: cameras.found.get(port)!, size, padded, ticksAgo }
      : { port, kind };
  });
}
