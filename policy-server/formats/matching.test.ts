import { expect, test } from "vitest";
import { actionsOf, armTask, csvOf, hdf5Of, leRobotOf, observationsOf, range } from "../../test/support/data-sets.ts";
import { fileOf, useTransfers } from "../../test/support/transfers.ts";

const { bringIn } = useTransfers();

const once = (names: Record<string, string[] | null>, values: Record<string, number[]>) =>
  leRobotOf({
    names,
    files: [
      { number: 0, times: [0], vectors: Object.fromEntries(Object.entries(values).map(([key, row]) => [key, [row]])) },
    ],
  });
const source = (text: string) => ({ more: `\n  - {${text}}` });
const TOOL = source(
  "topic: /tool, type: geometry_msgs/Pose, fields: [position.x, position.y, orientation.x, orientation.w]",
);
const SPEEDS = source("topic: /joint_states, type: sensor_msgs/JointState, field: velocity, names: [shoulder, elbow]");

test("named values go by their names beside unnamed ones, and the mapping says so", async () => {
  const set = await once(
    { "observation.state": ["Elbow.pos", "Shoulder.pos"], "observation.goal": null },
    { "observation.state": [2, 1], "observation.goal": [3] },
  );
  const found = await bringIn(set, {
    task: armTask("velocity", source("topic: /target, type: std_msgs/Float64, fields: [data]")),
  });
  expect(observationsOf(found)).toEqual([[[1, 2, 3]]]);
  expect(found.preview.sets[0].mapping!.map(({ data, by }) => `${data} ${by}`)).toEqual([
    "observation.state[Shoulder.pos] name",
    "observation.state[Elbow.pos] name",
    "observation.goal order",
  ]);
});

test.each([
  [
    "a message's fields",
    TOOL,
    { "observation.state": ["qw", "y", "elbow", "qx", "x", "shoulder"] },
    { "observation.state": [6, 4, 2, 5, 3, 1] },
    [1, 2, 3, 4, 5, 6],
  ],
  [
    "a suffix",
    SPEEDS,
    { "observation.state": ["elbow.vel", "shoulder.vel", "elbow.pos", "shoulder.pos"] },
    { "observation.state": [4, 3, 2, 1] },
    [1, 2, 3, 4],
  ],
  [
    "the feature",
    SPEEDS,
    { "observation.a_velocity": ["elbow", "shoulder"], "observation.joints": ["elbow", "shoulder"] },
    { "observation.a_velocity": [4, 3], "observation.joints": [2, 1] },
    [1, 2, 3, 4],
  ],
])("%s tell values of one name apart", async (_, more, names, values, wanted) => {
  expect(observationsOf(await bringIn(await once(names, values), { task: armTask("velocity", more) }))).toEqual([
    [wanted],
  ]);
});

test("a value that the task has no place for is named, and a clock is never observed", async () => {
  const set = await once(
    { "observation.state": ["time", "wrist", "elbow", "shoulder"] },
    { "observation.state": [9, 3, 2, 1] },
  );
  const found = await bringIn(set, { task: armTask() });
  expect(observationsOf(found)).toEqual([[[1, 2]]]);
  expect(found.preview.leftOut!.join()).toMatch(/no place for observation.state\[wrist\].*\[time\] is the time/);
  expect(observationsOf(await bringIn(set))).toEqual([[[3, 2, 1]]]);
});

test.each([
  [["shoulder", "wrist"], ["shoulder", "elbow"], /is "wrist", and the task's is "elbow"/],
  [["shoulder.vel", "elbow.vel"], ["shoulder", "elbow"], /a velocity is no position/],
  [["shoulder", "elbow"], ["shoulder.pos", "elbow.pos"], /a position is no velocity/],
])("observed %j with the action %j is refused", async (state, action, cause) => {
  const set = await once({ "observation.state": state, action }, { "observation.state": [1, 2], action: [1, 2] });
  await expect(bringIn(set, { task: armTask() })).rejects.toThrow(cause);
});

test("a table's columns may be named, in any order", async () => {
  const csv = csvOf("action.elbow,observation.elbow,episode,Observation.shoulder,action.shoulder", [[4, 2, "a", 1, 3]]);
  const lines = fileOf(
    "log.jsonl",
    '{"episode": 1, "observation": {"elbow": 2, "shoulder": 1}, "action": {"elbow": 4, "shoulder": 3}}',
  );
  for (const path of [csv, lines]) {
    const found = await bringIn(path, { task: armTask() });
    expect([observationsOf(found), actionsOf(found)]).toEqual([[[[1, 2]]], [[[3, 4]]]]);
  }
});

const demo = (obs: Record<string, number[][]>) => hdf5Of({ data: { demo_0: { actions: [[0]], obs } } });

test("an HDF5 file's keys go to the places that an earlier file gave them", async () => {
  const { folder } = await bringIn(await demo({ tool: [[1, 2]], block: [[3, 4]] }), { observe: ["tool", "block"] });
  const found = await bringIn(await demo({ tool: [[5, 6]], block: [[7, 8]], air: [[9]] }), { folder });
  expect(observationsOf(found)[1]).toEqual([[5, 6, 7, 8]]);
  expect(found.preview.warnings).toContainEqual(expect.stringMatching(/no place for air/));
});

test("keys that the task does not name go by their sizes, or else in order, and either is said", async () => {
  const options = { task: armTask("velocity", TOOL), actions: "none" as const };
  const bySize = await bringIn(await demo({ a: [[3, 4, 5, 6]], b: [[1, 2]] }), options);
  expect([observationsOf(bySize), bySize.preview.warnings.join()]).toEqual([
    [[[1, 2, 3, 4, 5, 6]]],
    expect.stringMatching(/by their sizes/),
  ]);
  const inOrder = await bringIn(await demo({ a: [[1, 2, 3]], b: [[4, 5, 6]] }), options);
  expect(inOrder.preview.warnings.join()).toMatch(/no names for a, b.*--observe/);
});

test("commands that the joints follow are not taken for the task's velocities in silence", async () => {
  const at = (step: number) => [1 + Math.sin(step / 5), 2 + Math.cos(step / 7)];
  const table = (command: (step: number) => number[]) =>
    csvOf(
      "episode,obs0,obs1,act0,act1",
      range(40, (step) => [1, ...at(step), ...command(step)]),
    );
  const warningsOf = async (path: string) => (await bringIn(path, { task: armTask() })).preview.warnings;
  expect(await warningsOf(table((step) => at(step + 1)))).toEqual([expect.stringMatching(/seem to be positions/)]);
  expect(await warningsOf(table((step) => at(step + 1).map((next, joint) => 10 * (next - at(step)[joint]))))).toEqual(
    [],
  );
});

test("degrees beside radians are pointed out, either way round", async () => {
  const inUnit = (unit: number) =>
    csvOf(
      "episode,obs0,obs1,act0,act1",
      range(9, (step) => [1, ...[1, 2, 1, 2].map((value) => unit * (value + step / 20))]),
    );
  const warningsOf = async (unit: number, into: object) => (await bringIn(inUnit(unit), into)).preview.warnings.join();
  expect(await warningsOf(57.3, { task: armTask("position") })).toMatch(/data\[shoulder\].*seems to be in degrees/);
  expect(await warningsOf(1, { task: armTask("position", { limit: 180 }) })).toMatch(/seems to be in radians/);
  expect(await warningsOf(1, { task: armTask("position") })).toBe("");
  const { folder } = await bringIn(inUnit(1), { task: armTask("position"), actions: "none" });
  expect(await warningsOf(57.3, { folder, actions: "none" })).toMatch(/position\[elbow\] seems to be in degrees/);
});

test("keys that make the same topic stay apart", async () => {
  const obs = { "a-b": [[1], [2]], "a+b": [[5], [9]] };
  const found = await bringIn(await hdf5Of({ data: { demo_0: { obs } } }));
  expect([observationsOf(found)[0][0], actionsOf(found)[0][0]]).toEqual([
    [1, 5],
    [1, 4],
  ]);
});
