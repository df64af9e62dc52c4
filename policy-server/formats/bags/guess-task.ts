/** A task for a bag that comes without one, from the types of its topics. */
import { InputError } from "../../../protocol/errors.ts";
import { didYouMean } from "../../../protocol/suggest.ts";
import { type ActionEntry, type Camera, shortType, type Source } from "../../../protocol/task.ts";
import { asJson } from "../../robot/decoding.ts";
import { namesIn, segments } from "../../robot/fields.ts";
import { isDepth, readImage } from "../../vision/images.ts";
import { cameraNames, DEFAULT_RATE, draftOf, slots } from "../draft-task.ts";
import { listed } from "../findings.ts";
import { type Context, type Draft, listContents } from "../source.ts";
import { rosName } from "./bag.ts";
import type { Recording, Topic } from "./recording.ts";

const MESSAGES_SAMPLED = 50;

const under = (prefix: string, parts: string): string[] => [...parts].map((part) => `${prefix}.${part}`);
const pose = (prefix: string): string[] => [
  ...under(`${prefix}position`, "xyz"),
  ...under(`${prefix}orientation`, "xyzw"),
];
const twist = (prefix: string): string[] => [...under(`${prefix}linear`, "xyz"), ...under(`${prefix}angular`, "xyz")];

const STATES: Readonly<Record<string, readonly string[]>> = {
  "nav_msgs/Odometry": [...pose("pose.pose."), ...twist("twist.twist.")],
  "geometry_msgs/Pose": pose(""),
  "geometry_msgs/PoseStamped": pose("pose."),
  "geometry_msgs/PoseWithCovarianceStamped": pose("pose.pose."),
  "geometry_msgs/Pose2D": ["x", "y", "theta"],
  "geometry_msgs/PointStamped": under("point", "xyz"),
  "turtlesim/Pose": ["x", "y", "theta", "linear_velocity", "angular_velocity"],
  "turtlesim_msgs/Pose": ["x", "y", "theta", "linear_velocity", "angular_velocity"],
};
/** These are observed when they are named, or when there is nothing better. */
const LESSER_STATES: Readonly<Record<string, readonly string[]>> = {
  "sensor_msgs/Imu": [
    ...under("orientation", "xyzw"),
    ...under("angular_velocity", "xyz"),
    ...under("linear_acceleration", "xyz"),
  ],
  "geometry_msgs/WrenchStamped": [...under("wrench.force", "xyz"), ...under("wrench.torque", "xyz")],
  "geometry_msgs/Twist": twist(""),
  "geometry_msgs/TwistStamped": twist("twist."),
};
const JOINT_STATE = "sensor_msgs/JointState";
const isArray = (type: string): boolean => /^std_msgs\/Float(32|64)MultiArray$/.test(type);
export const isCommand = (name: string): boolean => /cmd|command|action/.test(name);

type Sample = Record<string, unknown[] | undefined>;

export async function guessTask(name: string, bag: Recording, withActions: boolean, context: Context): Promise<Draft> {
  const { observe, rate = DEFAULT_RATE, video } = context.options;
  const usable = [...bag.topics.values()].filter(({ count, isKnown }) => count > 0 && isKnown);
  const typed = (test: (type: string, name: string) => unknown): Topic[] =>
    usable.filter((topic) => test(shortType(topic.type), topic.name));
  const samplesOf = async ({ name: topic }: Topic, count = MESSAGES_SAMPLED): Promise<Sample[]> => {
    const samples: Sample[] = [];
    for await (const message of bag.messages([topic])) if (samples.push(message.read() as Sample) === count) break;
    return samples;
  };
  /** Three of its usual intervals, so that a slow topic is not always stale. */
  const ageOf = ({ count }: Topic, rarest = count): Source["max_age"] => {
    const ticks = Math.ceil((3 * rate * bag.seconds) / rarest);
    return count === 1 ? "never" : ticks > 2 ? ticks : undefined;
  };

  /** Every message is read, since each publisher may send only its own joints, and begin late. */
  async function jointsOf(
    { name: topic }: Topic,
    fields: readonly string[],
  ): Promise<{ field: string; names: string[]; rarest: number }[]> {
    const tallies = fields.map(() => new Map<string, { all: number; finite: number }>());
    for await (const message of bag.messages([topic])) {
      const sample = message.read() as Sample;
      tallies.forEach((tally, index) => {
        const values = sample[fields[index]!] ?? [];
        namesIn(sample)
          ?.slice(0, values.length)
          .forEach((joint, at) => {
            const counts = tally.get(joint) ?? tally.set(joint, { all: 0, finite: 0 }).get(joint)!;
            [counts.all, counts.finite] = [counts.all + 1, counts.finite + Number(Number.isFinite(values[at]))];
          });
      });
    }
    return fields.flatMap((field, index) => {
      const all = [...tallies[index]!].filter(([joint]) => joint !== "");
      const kept = all.filter(([, counts]) => counts.finite > counts.all / 2);
      const lost = all.filter((entry) => !kept.includes(entry)).map(([joint]) => joint);
      if (lost.length > 0)
        context.leaveOut(`On ${topic}, the ${field} of ${listed(lost)} is mostly not a number, and is left out.`);
      return kept.length > 0
        ? { field, names: kept.map(([joint]) => joint), rarest: Math.min(...kept.map(([, { all: count }]) => count)) }
        : [];
    });
  }

  async function sensed(topic: Topic): Promise<Source[]> {
    const type = shortType(topic.type);
    const common = { topic: topic.name, type };
    if (type === JOINT_STATE) {
      const parts = await jointsOf(topic, ["position", "velocity"]);
      return parts.map(({ field, names, rarest }) => ({ ...common, field, names, max_age: ageOf(topic, rarest) }));
    }
    const samples = (await samplesOf(topic)).map(asJson) as Sample[];
    const all =
      STATES[type] ??
      LESSER_STATES[type] ??
      (isArray(type) ? slots(Math.max(...samples.map(({ data }) => data?.length ?? 0))) : []);
    const isNumber = (path: string, sample: unknown): boolean =>
      typeof segments(path).reduce((node, key) => (node as Record<string, unknown> | undefined)?.[key], sample) ===
      "number";
    const fields = all.filter((path) => samples.filter((sample) => isNumber(path, sample)).length > samples.length / 2);
    if (fields.length < all.length)
      context.leaveOut(
        `On ${topic.name}, ${listed(all.filter((path) => !fields.includes(path)))} is mostly not a number, and is left out.`,
      );
    return fields.length > 0 ? [{ ...common, fields, max_age: ageOf(topic) }] : [];
  }

  const named = observe?.map((topic) => {
    const found = usable.find((each) => each.name === rosName(topic));
    if (found) return found;
    throw new InputError(
      `It has no messages on ${topic}.${didYouMean(
        topic,
        usable.map((each) => each.name),
      )}`,
    );
  });
  const states = typed(
    (type, topic) =>
      !isCommand(topic) && (type === JOINT_STATE || STATES[type] || (isArray(type) && /obs|state/.test(topic))),
  );
  const observation: Source[] = [];
  for (const topic of named ??
    (states.length > 0 ? states : typed((type, topic) => !isCommand(topic) && LESSER_STATES[type]))) {
    const sources = await sensed(topic);
    if (named && sources.length === 0)
      throw new InputError(`Which fields of ${topic.name} to observe needs a task file.`);
    observation.push(...sources);
  }
  if (observation.length === 0) {
    const contents = listContents([...bag.topics.values()]);
    throw new InputError(`It has no robot state that Reins knows. ${contents} A task file can name any numeric field.`);
  }

  async function commanded(topic: Topic): Promise<ActionEntry[]> {
    const type = shortType(topic.type);
    const common = { topic: topic.name, type, limit: 1 };
    if (/^geometry_msgs\/Twist(Stamped)?$/.test(type))
      return isCommand(topic.name) ? [{ ...common, fields: [...LESSER_STATES[type]!], mode: "velocity" }] : [];
    if (!/JointJog$|JointTrajectory$/.test(type) && !(isCommand(topic.name) && (isArray(type) || type === JOINT_STATE)))
      return [];
    const [sample = {}] = await samplesOf(topic, 1);
    if (isArray(type)) {
      if (!sample.data?.length) return [];
      context.guess(`${topic.name} does not say whether it holds positions or velocities, so its mode is a guess.`);
      return [{ ...common, fields: slots(sample.data.length), mode: "velocity", guessed: ["mode"] }];
    }
    const isJog = type.endsWith("JointJog");
    const carried = new Map<string, Set<string>>();
    const fields = isJog
      ? ["velocities", "displacements"]
      : type === JOINT_STATE
        ? ["position", "velocity"]
        : ["positions", "velocities"];
    for await (const message of bag.messages([topic.name])) {
      const each = message.read() as Sample;
      const body = (each.points?.[0] ?? each) as Sample;
      for (const field of fields.filter((one) => body[one]?.length))
        carried.set(field, new Set([...(carried.get(field) ?? []), ...(namesIn(each) ?? [])]));
    }
    const field = fields.find((one) => carried.get(one)?.size);
    if (!field) return [];
    const names = [...carried.get(field)!];
    if (!field.startsWith("position"))
      return [{ ...common, names, field, mode: field === "displacements" ? "delta" : "velocity" }];
    const home = observation.find(
      (source) => source.field === "position" && names.every((joint) => source.names?.includes(joint)),
    );
    if (!home) context.leaveOut(`${topic.name} is left out: no observed topic has the positions of ${listed(names)}.`);
    return home ? [{ ...common, names, field, mode: "position", measured: { ...home, names } }] : [];
  }

  const action: ActionEntry[] = [];
  for (const topic of withActions ? usable : []) action.push(...(await commanded(topic)));
  const cameras: Camera[] = [];
  const pictured = video === false ? [] : typed((type) => /^sensor_msgs\/(Compressed)?Image$/.test(type));
  // A compressed copy of a topic is the same camera.
  const distinct = pictured.filter(
    ({ name: own }, at) =>
      !pictured
        .slice(0, at)
        .some((other) => [other.name + "/compressed", other.name.replace(/\/compressed$/, "")].includes(own)),
  );
  for (const [cameraName, topicName] of cameraNames(distinct.map((topic) => topic.name))) {
    const topic = bag.topics.get(topicName)!;
    const camera = { name: cameraName, topic: topic.name, type: shortType(topic.type) };
    const [sample] = await samplesOf(topic, 1);
    const fault = await readImage(sample).then(
      () => undefined,
      (error: Error) => error.message,
    );
    const max_age = ageOf(topic);
    if (fault) context.leaveOut(`${topic.name} is left out: its messages ${fault}.`);
    else if (max_age !== "never")
      // Depth is kept, but a policy does not come to need it unasked.
      cameras.push({ ...camera, max_age, ...(isDepth(sample) && { learn: false }) });
  }
  return draftOf({ name, rate, observation, action, cameras });
}
