import { z } from "zod";

export const TASK_VERSION = 1;
export const MAX_COMPONENTS = 4096;

/** The kinds of policy: one step from a vector to a vector, or a plan of several from a short history. */
export const MODELS = ["mlp", "chunked"] as const;
export type ModelKind = (typeof MODELS)[number];

const rosName = z.string().regex(/^[A-Za-z/~][\w/]*$/, "must be a ROS name such as /joint_states");
const rosType = z
  .string()
  .regex(/^\w+\/((msg|srv|action)\/)?\w+$/, "must be a message type such as geometry_msgs/Twist");
const shortName = z
  .string()
  .regex(/^[A-Za-z]\w{0,39}$/, "must be a short name of letters, digits and _, such as wrist");
const fieldPath = z.string().regex(/^[A-Za-z]\w*(\.\w+|\[\d{1,4}\])*$/, "must be a path such as linear.x or data[0]");
const listOf = <T extends z.ZodType>(item: T): z.ZodArray<T> => z.array(item).min(1).max(MAX_COMPONENTS);
const perField = (item: z.ZodNumber): z.ZodType<number | number[]> =>
  z.union([item, listOf(item)], { error: "must be a number, or a list with one number for each field" });

/** Numbers in a message: either `fields`, or the entries of the array `field` that `names` picks. */
const selection = {
  topic: rosName,
  type: rosType,
  fields: listOf(fieldPath).optional(),
  field: fieldPath.optional(),
  names: listOf(z.string().min(1)).optional(),
};

export const sourceSchema = z.strictObject({
  ...selection,
  /** The topic is TF, and the fields are those of this frame's pose. */
  transform: z.strictObject({ frame: z.string().min(1), relative_to: z.string().min(1) }).optional(),
  max_age: z
    .union([z.number().positive(), z.literal("never")], { error: "must be a number of ticks, or never" })
    .optional(),
  /** When the values are zeroed: at the start of each episode, or once, on connecting. */
  tare: z.enum(["episode", "once"], { error: "must be episode or once" }).optional(),
  /** The cut-off, in Hz, of a first-order low-pass filter. */
  low_pass: z.number().positive().optional(),
});

const targetSchema = z.strictObject({
  min: perField(z.number()),
  max: perField(z.number()),
  /** The rest is for a pose that a twist moves. This is the frame that the twist is in. */
  axes: z.enum(["base", "tool"]).optional(),
  /** The quaternion, x y z w, that the two limits below count from. */
  orientation: z.tuple([z.number(), z.number(), z.number(), z.number()]).optional(),
  max_angle: z.number().positive().max(Math.PI, "must be in radians, and at most 3.14").optional(),
  /** The same for the tool's z axis alone, which leaves it free to spin. */
  max_tilt: z.number().positive().max(Math.PI, "must be in radians, and at most 3.14").optional(),
});

const actionEntry = z.strictObject({
  ...selection,
  mode: z.enum(["velocity", "position", "delta", "gripper"]).optional(),
  limit: perField(z.number().positive()).optional(),
  min: perField(z.number()).optional(),
  max: perField(z.number()).optional(),
  max_step: perField(z.number().positive()).optional(),
  frame: z.string().optional(),
  measured: sourceSchema.optional(),
  /** Fields of the message that never change. */
  constants: z.record(fieldPath, z.union([z.number(), z.string(), z.boolean()])).optional(),
  /** The message carries an absolute target within this range, which the velocity or delta moves. */
  target: targetSchema.optional(),
  /** Those of the names or fields that are grippers, in a message of positions. */
  grippers: listOf(z.string()).optional(),
  /** What Reins made up from data, and nobody has confirmed. `limit` stands for `min`, `max` and `max_step` too. */
  guessed: z
    .array(z.enum(["mode", "limit"]))
    .max(2)
    .optional(),
});

const conditionSchema = sourceSchema.extend({
  type: rosType.optional(),
  above: z.number().optional(),
  below: z.number().optional(),
  equals: listOf(z.number()).optional(),
  reason: z.string().max(200).optional(),
});

const serviceCallSchema = z.strictObject({
  service: rosName,
  type: rosType.optional(),
  args: z.record(z.string(), z.json()).optional(),
});

const inputSchema = sourceSchema.extend({
  scale: perField(z.number()).optional(),
  deadband: z.number().min(0).max(1).optional(),
  leader: z.boolean().optional(),
  clutch: sourceSchema.optional(),
});

const cameraSchema = z.strictObject({
  name: shortName,
  topic: rosName,
  type: z
    .string()
    .regex(/^sensor_msgs\/(msg\/)?(Compressed)?Image$/, "must be sensor_msgs/Image or sensor_msgs/CompressedImage"),
  max_age: z.number().positive().optional(),
  /** False for one that is only shown and logged. */
  learn: z.boolean().optional(),
});

const encoderSchema = z.strictObject({
  model: z
    .string()
    .regex(/^\w[\w.-]*\/\w[\w.-]*$|\.onnx$/, "must be a name such as timm/resnet18.a1_in1k, or an .onnx file")
    .optional(),
  size: z.int().min(32).max(1024).optional(),
  stages: z.int().min(1).max(4).optional(),
  shift: z.number().min(0).max(0.5).optional(),
});

/** Each entry is a topic, or the whole name of one of its values. */
const partSchema = z.strictObject({
  name: shortName,
  observation: listOf(z.string().min(1)),
  action: listOf(z.string().min(1)),
});

const POINT = { error: "must be a list of 2 or 3 observed values, each by its index or its name" };
const pointSchema = z
  .array(z.union([z.int().min(0), z.string().min(1)], POINT), POINT)
  .min(2, POINT)
  .max(3, POINT);

const signal = z.strictObject({ topic: rosName });

/** The shape of task.yaml. parseTask also checks that its parts fit together. */
export const taskSchema = z.strictObject({
  version: z.literal(TASK_VERSION),
  name: z.string().min(1).max(200),
  description: z.string().max(2000).optional(),
  /** What an episode tells a policy that takes words, unless the operator gives others. */
  instruction: z.string().max(2000).optional(),
  simulator: z.string().optional(),
  rate: z.number().min(0.1).max(500),
  horizon: z.int().min(1).max(1_000_000),
  observation: listOf(sourceSchema),
  /** Observed positions in one frame and unit, so that a learner can use the offsets between them. */
  points: z.record(z.string().min(1), pointSchema).optional(),
  model: z.enum(MODELS).optional(),
  cameras: z.array(cameraSchema).max(8).optional(),
  encoder: encoderSchema.optional(),
  /** Logged and shown to the operator, and kept from policies and learners. */
  readouts: listOf(sourceSchema).optional(),
  action: listOf(actionEntry),
  /** For a robot that runs as several controllers. */
  parts: z.array(partSchema).min(1).max(64).optional(),
  reset: z.strictObject({ service: rosName.optional(), topic: rosName.optional() }).optional(),
  success: signal.optional(),
  failure: signal.optional(),
  discard: signal.optional(),
  /** The robot's own time limit, where that may come before the horizon. */
  timeout: signal.optional(),
  reward: signal.extend({ type: rosType.optional() }).optional(),
  workspace: z
    .strictObject({
      position: sourceSchema,
      min: listOf(z.number()),
      max: listOf(z.number()),
      axes: listOf(z.int().min(0)).optional(),
    })
    .optional(),
  hold_when: z.array(conditionSchema).max(100).optional(),
  on_start: z.array(serviceCallSchema).max(100).optional(),
  on_stop: z.array(serviceCallSchema).max(100).optional(),
  input: inputSchema.optional(),
  /** What a controller would command, in the action's order and units. It is logged, and never sent. */
  teacher: sourceSchema.optional(),
  /** A file in the workspace, and the sensor_msgs/JointState topic that poses it. */
  urdf: z.strictObject({ file: z.string().min(1), joints: rosName.optional() }).optional(),
  view: z
    .strictObject({ markers: rosName, transforms: rosName, tool: z.string().optional(), target: z.string().optional() })
    .optional(),
});

export type Task = z.infer<typeof taskSchema>;
export type Source = z.infer<typeof sourceSchema>;
export type ActionEntry = z.infer<typeof actionEntry>;
export type Selection = Pick<Source, keyof typeof selection | "transform">;
export type Camera = z.infer<typeof cameraSchema>;
export type Condition = z.infer<typeof conditionSchema>;
export type ServiceCall = z.infer<typeof serviceCallSchema>;

export const actionComponentSchema = z.object({
  name: z.string(),
  mode: z.enum(["velocity", "position", "delta", "gripper"]),
  min: z.number(),
  max: z.number(),
  /** The largest change from one tick to the next. */
  maxStep: z.number().nullable(),
});
export type ActionComponent = z.infer<typeof actionComponentSchema>;

/** `pkg/Type`, from either that or `pkg/msg/Type`. */
export function shortType(type: string): string {
  return type.replace(/\/(msg|srv)\//, "/");
}

export function componentNames({ topic, fields, field, names, transform }: Selection): string[] {
  const origin = transform ? `${topic}[${transform.frame} in ${transform.relative_to}]` : topic;
  return (fields ?? names?.map((name) => `${field}[${name}]`) ?? []).map((path) => `${origin}.${path}`);
}

/** Undefined if there is no URDF to pose. */
export function jointsTopic({ urdf }: Task): string | undefined {
  return urdf && (urdf.joints ?? "/joint_states");
}

/** A setting that is one number for all fields, or a list with one for each. */
export function perComponent(value: number | readonly number[] | undefined, index: number): number | undefined {
  return typeof value === "object" ? value[index] : value;
}

export const GRIPPER_ACTION = "control_msgs/action/GripperCommand";
export const PARALLEL_GRIPPER_ACTION = "control_msgs/action/ParallelGripperCommand";

/** Whether its topic names a gripper's action, as ROS 2 or ROS 1 spells it. */
export function isActionServer({ type }: ActionEntry): boolean {
  return [GRIPPER_ACTION, PARALLEL_GRIPPER_ACTION, "control_msgs/GripperCommandAction"].includes(type);
}

export const POSE_TYPES = ["geometry_msgs/PoseStamped", "geometry_msgs/Pose"];
export const TWIST_AXES = ["linear.x", "linear.y", "linear.z", "angular.x", "angular.y", "angular.z"];

/** Whether the action is a twist, and the message is the pose that it moves. */
export function movesPose({ type, fields }: ActionEntry): boolean {
  return POSE_TYPES.includes(shortType(type)) && (fields?.some((field) => TWIST_AXES.includes(field)) ?? false);
}

/** By default a condition is a std_msgs/Bool that is published when it changes. A measurement must keep coming. */
export function conditionSource(condition: Condition): Source {
  const { topic, type = "std_msgs/Bool", field, names, transform, tare, low_pass, above, below } = condition;
  const { fields = field ? undefined : ["data"], max_age = (above ?? below) === undefined ? "never" : undefined } =
    condition;
  return { topic, type, fields, field, names, transform, max_age, tare, low_pass };
}

/** What a policy that takes words is told, unless an episode has an instruction of its own. */
export function instructionOf({ instruction, description, name }: Task): string {
  return instruction ?? description ?? name;
}

export function observationNames(task: Task): string[] {
  return task.observation.flatMap(componentNames);
}

/** The observation's names, and then the readouts': the values of `seenBy`. */
export function seenNames(task: Task): string[] {
  return [...task.observation, ...(task.readouts ?? [])].flatMap(componentNames);
}

export function entryComponents(entry: ActionEntry): ActionComponent[] {
  const grippers = new Set(entry.grippers);
  return componentNames(entry).map((name, index) => {
    const pick = (value: number | number[] | undefined): number | undefined => perComponent(value, index);
    const isGripper = grippers.has((entry.fields ?? entry.names)?.[index] ?? "");
    const limit = pick(entry.limit) ?? NaN;
    return {
      name,
      mode: isGripper ? "gripper" : (entry.mode ?? "velocity"),
      min: pick(entry.min) ?? -limit,
      max: pick(entry.max) ?? limit,
      maxStep: pick(entry.max_step) ?? null,
    };
  });
}

export function actionComponents(task: Task): ActionComponent[] {
  return task.action.flatMap(entryComponents);
}

/** One of a source's values. */
export type Place = { readonly source: Source; readonly index: number };

/** For each component of a position or gripper command, where the robot reports it: `measured`, or the matching observation. */
export function measuredPlaces(task: Task, entry: ActionEntry): (Place | undefined)[] {
  const keys = entry.names ?? entry.fields ?? [];
  const { measured } = entry;
  if (movesPose(entry)) return keys.map(() => undefined);
  if (measured) return keys.map((_, index) => ({ source: measured, index }));
  if (entry.mode !== "position" && !entry.target) return keys.map(() => undefined);
  const places = observedPlaces(task.observation, entry);
  return keys.map((key) => places.get(key));
}

type Places = Map<string, Place | undefined>;
/** Worked out once for all entries of a kind, since a task may have thousands of entries. */
const placesByKind = new WeakMap<Task["observation"], Map<string, Places>>();

function observedPlaces(observation: Task["observation"], entry: ActionEntry): Places {
  const kind = entry.names ? "names" : shortType(entry.type);
  const known = placesByKind.get(observation) ?? new Map<string, Places>();
  if (known.has(kind)) return known.get(kind)!;
  const places: Places = new Map();
  placesByKind.set(observation, known.set(kind, places));
  // Holding at a tared or a lagging value would be a move.
  for (const source of observation.filter(({ tare, low_pass }) => !tare && !low_pass)) {
    const offered = entry.names
      ? source.field === "position" && source.names
      : shortType(source.type) === shortType(entry.type) && source.fields;
    (offered || []).forEach((key, index) => {
      if (places.get(key)?.source === source) return;
      // With two candidates one may be a goal, and holding at the goal would be a jump.
      places.set(key, places.has(key) || source.max_age === "never" ? undefined : { source, index });
    });
  }
  return places;
}

/** The same, each as a source of one value. */
export function measuredSources(task: Task, entry: ActionEntry): (Source | undefined)[] {
  const single = ({ source, index }: Place): Source => ({
    ...source,
    fields: source.fields?.slice(index, index + 1),
    names: source.names?.slice(index, index + 1),
  });
  return measuredPlaces(task, entry).map((place) => place && single(place));
}

/** The same for every action component. */
export function allMeasuredSources(task: Task): (Source | null)[] {
  return task.action.flatMap((entry) => measuredSources(task, entry)).map((source) => source ?? null);
}

/** Why vectors made under `other` would mean something else under `task`; undefined if they mean the same. */
export function taskMismatch(task: Task, other: Task): string | undefined {
  const observed = ({ observation }: Task): string[] =>
    observation.flatMap((source) => componentNames(source).map((name) => (source.tare ? `${name} (tared)` : name)));
  const actions = ({ action }: Task): string[] =>
    action.flatMap((entry) => {
      const frame = entry.target?.axes === "tool" ? ", in the tool's frame" : "";
      return entryComponents(entry).map(({ name, mode }) => `${name} (${mode}${frame})`);
    });
  return (
    listMismatch("observation", observed(task), observed(other)) ??
    listMismatch("action", actions(task), actions(other))
  );
}

function listMismatch(what: string, wanted: string[], found: string[]): string | undefined {
  if (wanted.length !== found.length)
    return `its ${what} has ${found.length} values and the task's has ${wanted.length}`;
  const index = wanted.findIndex((name, at) => name !== found[at]);
  return index < 0 ? undefined : `its ${what} ${index} is ${found[index]} and the task's is ${wanted[index]}`;
}

/** From robot units to [-1, 1]. */
export function toUnit(value: number, { min, max }: ActionComponent): number {
  return (2 * (value - min)) / (max - min) - 1;
}

export function fromUnit(value: number, { min, max }: ActionComponent): number {
  return min + ((value + 1) * (max - min)) / 2;
}

/** How `theirs` differs in name or in meaning, if it does. */
export function otherTask(ours: Task, theirs: Task): string | undefined {
  return ours.name === theirs.name ? taskMismatch(ours, theirs) : `its task is "${theirs.name}"`;
}
