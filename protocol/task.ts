import { z } from "zod";

export const TASK_VERSION = 1;
export const MAX_COMPONENTS = 4096;

const rosName = z.string().regex(/^[A-Za-z/~][\w/]*$/, "must be a ROS name such as /joint_states");
const rosType = z.string().regex(/^\w+\/(msg\/)?\w+$/, "must be a message type such as geometry_msgs/Twist");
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
  max_age: z
    .union([z.number().positive(), z.literal("never")], { error: "must be a number of ticks, or never" })
    .optional(),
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
});

const signal = z.strictObject({ topic: rosName });

/** The shape of task.yaml. parseTask also checks that its parts fit together. */
export const taskSchema = z.strictObject({
  version: z.literal(TASK_VERSION),
  name: z.string().min(1).max(200),
  description: z.string().max(2000).optional(),
  simulator: z.string().optional(),
  rate: z.number().min(0.1).max(500),
  horizon: z.int().min(1).max(1_000_000),
  observation: listOf(sourceSchema),
  action: listOf(actionEntry),
  reset: z.strictObject({ service: rosName.optional(), topic: rosName.optional() }).optional(),
  success: signal.optional(),
  failure: signal.optional(),
  discard: signal.optional(),
  reward: signal.extend({ type: rosType.optional() }).optional(),
  workspace: z
    .strictObject({
      position: sourceSchema,
      min: listOf(z.number()),
      max: listOf(z.number()),
      axes: listOf(z.int().min(0)).optional(),
    })
    .optional(),
  view: z
    .strictObject({ markers: rosName, transforms: rosName, tool: z.string().optional(), target: z.string().optional() })
    .optional(),
});

export type Task = z.infer<typeof taskSchema>;
export type Source = z.infer<typeof sourceSchema>;
export type ActionEntry = z.infer<typeof actionEntry>;
export type Selection = Pick<Source, keyof typeof selection>;
export type ActionMode = NonNullable<ActionEntry["mode"]>;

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

export function componentNames({ topic, fields, field, names }: Selection): string[] {
  return (fields ?? names?.map((name) => `${field}[${name}]`) ?? []).map((path) => `${topic}.${path}`);
}

export function observationNames(task: Task): string[] {
  return task.observation.flatMap(componentNames);
}

export function entryComponents(entry: ActionEntry): ActionComponent[] {
  return componentNames(entry).map((name, index) => {
    const pick = (value: number | number[] | undefined): number | undefined =>
      Array.isArray(value) ? value[index] : value;
    const limit = pick(entry.limit) ?? NaN;
    return {
      name,
      mode: entry.mode ?? "velocity",
      min: pick(entry.min) ?? -limit,
      max: pick(entry.max) ?? limit,
      maxStep: pick(entry.max_step) ?? null,
    };
  });
}

export function actionComponents(task: Task): ActionComponent[] {
  return task.action.flatMap(entryComponents);
}

/** For each component of a position or gripper command, where the robot reports it: `measured`, or the matching observation. */
export function measuredSources(task: Task, entry: ActionEntry): (Source | undefined)[] {
  const single = (source: Source, index: number): Source => ({
    ...source,
    fields: source.fields?.slice(index, index + 1),
    names: source.names?.slice(index, index + 1),
  });
  return componentNames(entry).map((_, index) => {
    if (entry.measured) return single(entry.measured, index);
    if (entry.mode !== "position") return undefined;
    const matches = task.observation.flatMap((source) => {
      const at = entry.names
        ? source.field === "position" && source.names?.indexOf(entry.names[index] ?? "")
        : shortType(source.type) === shortType(entry.type) && source.fields?.indexOf(entry.fields?.[index] ?? "");
      return typeof at === "number" && at >= 0 ? [single(source, at)] : [];
    });
    // With two candidates one may be a goal, and holding at the goal would be a jump.
    return matches.length === 1 && matches[0]?.max_age !== "never" ? matches[0] : undefined;
  });
}

/** Why vectors made under `other` would mean something else under `task`; undefined if they mean the same. */
export function taskMismatch(task: Task, other: Task): string | undefined {
  const actions = (of: Task): string[] => actionComponents(of).map(({ name, mode }) => `${name} (${mode})`);
  return (
    listMismatch("observation", observationNames(task), observationNames(other)) ??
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
