import { entriesNaming, partsOf } from "../../protocol/parts.ts";
import { MOST_POINTS, placesNamed } from "../../protocol/points.ts";
import { layoutOf, measuredPoseOf } from "../../protocol/pose-actions.ts";
import { didYouMean } from "../../protocol/suggest.ts";
import {
  actionComponents,
  type ActionEntry,
  componentNames,
  conditionSource,
  entryComponents,
  MAX_COMPONENTS,
  measuredSources,
  movesPose,
  observationNames,
  perComponent,
  type Selection,
  shortType,
  type Source,
  type Task,
} from "../../protocol/task.ts";
import { messageProblems } from "./message-problems.ts";
import { poseProblems } from "./pose-problems.ts";

type Path = readonly (string | number)[];
/** `message` continues a sentence that begins with the path. */
export type Problem = { readonly path: Path; readonly message: string };

const TWIST_FIELDS: Readonly<Record<string, RegExp>> = {
  "geometry_msgs/Twist": /^(linear|angular)\.[xyz]$/,
  "geometry_msgs/TwistStamped": /^twist\.(linear|angular)\.[xyz]$/,
};

const POSE_FIELD = /^(translation\.[xyz]|rotation\.[xyzw]|roll|pitch|yaw|matrix\[[0-8]\])$/;

/** Ways in which the parts of a well-formed task do not fit together. */
export function* taskProblems(task: Task): Generator<Problem> {
  for (const [index, source] of task.observation.entries()) yield* selectionProblems(source, ["observation", index]);
  const commanded = new Set<string>();
  for (const [index, entry] of task.action.entries()) {
    yield* selectionProblems(entry, ["action", index]);
    yield* actionProblems(task, entry, ["action", index]);
    for (const { key, message } of messageProblems(entry)) yield { path: ["action", index, key], message };
    if (commanded.has(entry.topic)) {
      yield { path: ["action", index, "topic"], message: "is commanded twice. List all of its fields in one entry." };
    }
    commanded.add(entry.topic);
  }
  if (observationNames(task).length > MAX_COMPONENTS)
    yield { path: ["observation"], message: `has over ${MAX_COMPONENTS} values.` };
  if (actionComponents(task).length > MAX_COMPONENTS)
    yield { path: ["action"], message: `has over ${MAX_COMPONENTS} values.` };
  yield* boxProblems(task);
  yield* partProblems(task);
  yield* pointProblems(task);
  for (const [index, condition] of task.hold_when?.entries() ?? [])
    yield* selectionProblems(conditionSource(condition), ["hold_when", index]);
  yield* conditioningProblems(task);
  yield* inputProblems(task);
  yield* teacherProblems(task);
  for (const [index, source] of task.readouts?.entries() ?? []) yield* selectionProblems(source, ["readouts", index]);
  for (const [index, { name }] of task.cameras?.entries() ?? []) {
    if (task.cameras?.findIndex((camera) => camera.name === name) !== index)
      yield { path: ["cameras", index, "name"], message: "is the name of another camera too." };
  }
}

function* conditioningProblems({ action, workspace, input, teacher, hold_when = [] }: Task): Generator<Problem> {
  const raw: (readonly [Source | undefined, Path])[] = [
    ...action.map(({ measured }, index) => [measured, ["action", index, "measured"]] as const),
    [workspace?.position, ["workspace", "position"]],
    [teacher, ["teacher"]],
    [input?.clutch, ["input", "clutch"]],
  ];
  for (const [source, path] of raw)
    for (const key of ["tare", "low_pass"] as const)
      if (source?.[key])
        yield { path: [...path, key], message: "cannot be used here: this value must be the true one." };
  if (input?.tare) yield { path: ["input", "tare"], message: "cannot be used here: letting go would be a command." };
  for (const [index, { tare }] of hold_when.entries())
    if (tare === "episode")
      yield { path: ["hold_when", index, "tare"], message: "must be once here, or each start would raise the limit." };
}

function* teacherProblems(task: Task): Generator<Problem> {
  const { teacher } = task;
  if (!teacher) return;
  yield* selectionProblems(teacher, ["teacher"]);
  const [given, wanted] = [componentNames(teacher).length, actionComponents(task).length];
  if (given !== wanted)
    yield { path: ["teacher"], message: `has ${given} values, and needs one for each of the ${wanted} action values.` };
  if (task.action.some(({ topic }) => topic === teacher.topic))
    yield {
      path: ["teacher", "topic"],
      message: "is a command topic, so the teacher would drive. Have it publish on another.",
    };
}

function* pointProblems(task: Task): Generator<Problem> {
  const [points, names] = [Object.entries(task.points ?? {}), observationNames(task)];
  if (points.length > MOST_POINTS) yield { path: ["points"], message: `has over ${MOST_POINTS} points.` };
  for (const [name, point] of points.slice(0, MOST_POINTS)) {
    const places = point.map((entry) => placesNamed(task, entry));
    for (const [at, entry] of point.entries()) {
      const [path, found] = [["points", name, at], places[at]!];
      if (found.length > 1)
        yield { path, message: `fits ${found.length} values. Write it whole, as ${names[found[0]!]}.` };
      if (found.length > 0) continue;
      const hint = typeof entry === "number" ? ` Indices run from 0 to ${names.length - 1}.` : didYouMean(entry, names);
      yield { path, message: `is not a value of the task's observation.${hint}` };
    }
    if (new Set(places.flat()).size < places.flat().length)
      yield { path: ["points", name], message: "names the same value twice." };
  }
}

function* partProblems(task: Task): Generator<Problem> {
  if (!task.parts) return;
  const names = { observation: observationNames(task), action: actionComponents(task).map(({ name }) => name) };
  const known = {
    observation: new Set(names.observation.flatMap(entriesNaming)),
    action: new Set(names.action.flatMap(entriesNaming)),
  };
  for (const [index, part] of task.parts.entries()) {
    // Each becomes a file, and some disks do not tell capitals apart.
    if (task.parts.findIndex(({ name }) => name.toLowerCase() === part.name.toLowerCase()) !== index)
      yield { path: ["parts", index, "name"], message: "is the name of another part too." };
    for (const kind of ["observation", "action"] as const) {
      for (const [at, entry] of part[kind].entries()) {
        if (known[kind].has(entry)) continue;
        const hint = didYouMean(entry, [...task[kind].map(({ topic }) => topic), ...names[kind]]);
        yield {
          path: ["parts", index, kind, at],
          message: `is neither a topic nor a value of the task's ${kind}.${hint}`,
        };
      }
    }
  }
  const owned = partsOf(task).map(({ action }) => new Set(action));
  for (const [at, name] of names.action.entries()) {
    const owners = owned.filter((places) => places.has(at)).length;
    if (owners !== 1)
      yield { path: ["parts"], message: `must give ${name} to exactly one part, and give it to ${owners}.` };
  }
}

function* selectionProblems(selection: Selection, path: Path): Generator<Problem> {
  const { fields, field, names } = selection;
  if (fields ? field || names : !field || !names)
    yield { path, message: 'needs either "fields", or "field" with "names".' };
  if (selection.transform && !fields?.every((name) => POSE_FIELD.test(name))) {
    const message =
      "of a transform must be translation.x to z, rotation.x to w, roll, pitch, yaw, or matrix[0] to [8].";
    yield { path: [...path, "fields"], message };
  }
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
  if (movesPose(entry)) {
    for (const problem of poseProblems(entry)) yield { ...problem, path: [...path, ...problem.path] };
    if (entry.measured) yield* selectionProblems(measuredPoseOf(entry)!, [...path, "measured"]);
    return;
  }
  if (entry.measured) {
    yield* selectionProblems(entry.measured, [...path, "measured"]);
    if (componentNames(entry.measured).length !== components.length) {
      yield { path: [...path, "measured"], message: `must name ${components.length} values, one for each field.` };
    }
  }
  yield* targetProblems(entry, path);
  if ((entry.mode === "position" || entry.target) && measuredSources(task, entry).includes(undefined)) {
    yield {
      path,
      message:
        'commands positions that match no single observation. Add "measured", so that the robot can be held where it is.',
    };
  }
}

function* targetProblems(entry: ActionEntry, path: Path): Generator<Problem> {
  const { target, mode, grippers } = entry;
  const components = entryComponents(entry);
  const own = new Set(entry.fields ?? entry.names);
  const stray = grippers?.find((name) => !own.has(name));
  if (stray) yield { path: [...path, "grippers"], message: `names "${stray}", which this entry does not command.` };
  if (grippers && mode !== "position" && !target)
    yield { path: [...path, "grippers"], message: "is for a message of positions. Give the gripper its own entry." };
  if (!target) return;
  const forPoses = (["axes", "orientation", "max_angle", "max_tilt"] as const).find((key) => target[key]);
  if (forPoses)
    yield {
      path: [...path, "target", forPoses],
      message: "is for a pose whose fields are a twist, such as angular.z.",
    };
  if (mode !== "velocity" && mode !== "delta")
    yield { path: [...path, "target"], message: "needs mode velocity or delta." };
  if ([target.min, target.max].some((bound) => Array.isArray(bound) && bound.length !== components.length))
    yield { path: [...path, "target"], message: `needs ${components.length} numbers in min and max, or one in each.` };
  if (components.some((_, index) => perComponent(target.min, index)! >= perComponent(target.max, index)!))
    yield { path: [...path, "target"], message: "needs min below max." };
}

function* inputProblems(task: Task): Generator<Problem> {
  const { input } = task;
  if (!input) return;
  const size = actionComponents(task).length;
  yield* selectionProblems(input, ["input"]);
  if (componentNames(input).length !== size || (Array.isArray(input.scale) && input.scale.length !== size))
    yield { path: ["input"], message: `needs ${size} values, and as many scales: one for each action value.` };
  if (input.clutch) yield* selectionProblems(input.clutch, ["input", "clutch"]);
  if (input.clutch && componentNames(input.clutch).length !== 1)
    yield { path: ["input", "clutch"], message: "must name one value." };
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
  const inToolFrame = layoutOf(task).filter(({ entry }) => entry.target?.axes === "tool");
  if (axes.some((axis) => inToolFrame.some(({ from, to }) => from <= axis && axis < to)))
    yield { path: ["workspace"], message: "cannot bound a twist in the tool's frame. Use its target's min and max." };
  if (axes.some((axis) => (components[axis]?.mode ?? "gripper") === "gripper")) {
    yield {
      path: ["workspace", "axes"],
      message: "must give, for each coordinate, the index of the action value that moves it.",
    };
  }
}
