import {
  actionComponents,
  type ActionEntry,
  componentNames,
  entryComponents,
  MAX_COMPONENTS,
  measuredSources,
  observationNames,
  type Selection,
  shortType,
  type Task,
} from "../../protocol/task.ts";

type Path = readonly (string | number)[];
/** `message` continues a sentence that begins with the path. */
export type Problem = { readonly path: Path; readonly message: string };

const TWIST_FIELDS: Readonly<Record<string, RegExp>> = {
  "geometry_msgs/Twist": /^(linear|angular)\.[xyz]$/,
  "geometry_msgs/TwistStamped": /^twist\.(linear|angular)\.[xyz]$/,
};

/** Ways in which the parts of a well-formed task do not fit together. */
export function* taskProblems(task: Task): Generator<Problem> {
  for (const [index, source] of task.observation.entries()) yield* selectionProblems(source, ["observation", index]);
  for (const [index, entry] of task.action.entries()) {
    yield* selectionProblems(entry, ["action", index]);
    yield* actionProblems(task, entry, ["action", index]);
    if (task.action.findIndex(({ topic }) => topic === entry.topic) < index) {
      yield { path: ["action", index, "topic"], message: "is commanded twice. List all of its fields in one entry." };
    }
  }
  if (observationNames(task).length > MAX_COMPONENTS)
    yield { path: ["observation"], message: `has over ${MAX_COMPONENTS} values.` };
  if (actionComponents(task).length > MAX_COMPONENTS)
    yield { path: ["action"], message: `has over ${MAX_COMPONENTS} values.` };
  yield* boxProblems(task);
}

function* selectionProblems(selection: Selection, path: Path): Generator<Problem> {
  const { fields, field, names } = selection;
  if (fields ? field || names : !field || !names)
    yield { path, message: 'needs either "fields", or "field" with "names".' };
  const components = componentNames(selection);
  if (new Set(components).size < components.length) yield { path, message: "names the same value twice." };
}

function* actionProblems(task: Task, entry: ActionEntry, path: Path): Generator<Problem> {
  const components = entryComponents(entry);
  const twistField = TWIST_FIELDS[shortType(entry.type)];
  if (!entry.mode && !twistField)
    yield { path: [...path, "mode"], message: "is missing. Choose velocity, position, delta or gripper." };
  const stray = twistField && (entry.fields ?? [entry.field ?? ""]).find((field) => !twistField.test(field));
  if (stray) yield { path: [...path, "fields"], message: `names "${stray}", which a ${entry.type} does not have.` };
  if (
    entry.limit === undefined
      ? entry.min === undefined || entry.max === undefined
      : (entry.min ?? entry.max) !== undefined
  ) {
    yield { path, message: 'needs either "limit", or "min" and "max".' };
  }
  for (const key of ["limit", "min", "max", "max_step"] as const) {
    const value = entry[key];
    if (Array.isArray(value) && value.length !== components.length) {
      yield { path: [...path, key], message: `has ${value.length} numbers for ${components.length} fields.` };
    }
  }
  for (const { name, mode, min, max } of components) {
    if (min >= max) yield { path, message: `needs min below max for ${name}.` };
    if ((mode === "velocity" || mode === "delta") && (min > 0 || max < 0)) {
      yield { path, message: `must allow 0 for ${name}, or the robot could not be held.` };
    }
  }
  if (entry.measured) {
    yield* selectionProblems(entry.measured, [...path, "measured"]);
    if (componentNames(entry.measured).length !== components.length) {
      yield { path: [...path, "measured"], message: `must name ${components.length} values, one for each field.` };
    }
  }
  if (entry.mode === "position" && measuredSources(task, entry).includes(undefined)) {
    yield {
      path,
      message:
        'commands positions that match no single observation. Add "measured", so that the robot can be held where it is.',
    };
  }
}

function* boxProblems(task: Task): Generator<Problem> {
  if (!task.workspace) return;
  const { position, min, max, axes = min.map((_, index) => index) } = task.workspace;
  yield* selectionProblems(position, ["workspace", "position"]);
  const size = componentNames(position).length;
  if ([min, max, axes].some((list) => list.length !== size)) {
    yield { path: ["workspace"], message: `needs ${size} numbers in each of min, max and axes.` };
  }
  if (min.some((low, index) => low >= (max[index] ?? low)))
    yield { path: ["workspace"], message: "needs min below max." };
  const components = actionComponents(task);
  if (axes.some((axis) => (components[axis]?.mode ?? "gripper") === "gripper")) {
    yield {
      path: ["workspace", "axes"],
      message: "must give, for each coordinate, the index of the action value that moves it.",
    };
  }
}
