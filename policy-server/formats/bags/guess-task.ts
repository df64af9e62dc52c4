/** A task for a bag that comes without one, from the types of its topics. */
import { InputError } from "../../../protocol/errors.ts";
import { didYouMean } from "../../../protocol/suggest.ts";
import { type ActionEntry, type Camera, shortType, type Source } from "../../../protocol/task.ts";
import { asJson } from "../../robot/decoding.ts";
import { namesIn } from "../../robot/fields.ts";
import { isDepth, readImage } from "../../vision/images.ts";
import { cameraName, DEFAULT_RATE, draftOf, slots } from "../draft-task.ts";
import { type Context, type Draft, listContents } from "../source.ts";
import { absolute } from "./bag.ts";
import type { Recording, Topic } from "./recording.ts";

/** Enough to meet every joint, where each publisher sends only its own. */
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
const isCommand = (name: string): boolean => /cmd|command|action/.test(name);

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
  const jointsWith = (field: string, samples: readonly Sample[]): string[] => [
    ...new Set(samples.flatMap((sample) => namesIn(asJson(sample))?.slice(0, sample[field]?.length ?? 0) ?? [])),
  ];
  /** Three of its usual intervals, so that a slow topic is not always stale. */
  const ageOf = ({ count }: Topic): Source["max_age"] => {
    const ticks = Math.ceil((3 * rate * bag.seconds) / count);
    return count === 1 ? "never" : ticks > 2 ? ticks : undefined;
  };

  async function sensed(topic: Topic): Promise<Source[]> {
    const type = shortType(topic.type);
    const common = { topic: topic.name, type };
    const fields =
      STATES[type] ??
      LESSER_STATES[type] ??
      (isArray(type) ? slots((await samplesOf(topic, 1))[0]?.data?.length ?? 0) : []);
    if (type !== JOINT_STATE)
      return fields.length > 0 ? [{ ...common, fields: [...fields], max_age: ageOf(topic) }] : [];
    const samples = await samplesOf(topic);
    return ["position", "velocity"]
      .map((field) => ({ ...common, field, names: jointsWith(field, samples), max_age: ageOf(topic) }))
      .filter(({ names }) => names.length > 0);
  }

  const named = observe?.map((topic) => {
    const found = usable.find((each) => each.name === absolute(topic));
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
      context.warn(`${topic.name} does not say whether it holds positions or velocities, so its mode is a guess.`);
      return [{ ...common, fields: slots(sample.data.length), mode: "velocity", guessed: ["mode"] }];
    }
    const names = namesIn(sample) ?? [];
    if (names.length === 0) return [];
    if (type.endsWith("JointJog")) {
      const isVelocity = Boolean(sample.velocities?.length);
      return [
        {
          ...common,
          names,
          field: isVelocity ? "velocities" : "displacements",
          mode: isVelocity ? "velocity" : "delta",
        },
      ];
    }
    const home = observation.find(
      (source) => source.field === "position" && names.every((joint) => source.names?.includes(joint)),
    );
    const field = type === JOINT_STATE ? "position" : "positions";
    return home ? [{ ...common, names, field, mode: "position", measured: { ...home, names } }] : [];
  }

  const action: ActionEntry[] = [];
  for (const topic of withActions ? usable : []) action.push(...(await commanded(topic)));
  const cameras: Camera[] = [];
  for (const topic of video === false ? [] : typed((type) => /^sensor_msgs\/(Compressed)?Image$/.test(type))) {
    const camera = { name: cameraName(topic.name), topic: topic.name, type: shortType(topic.type) };
    const [sample] = await samplesOf(topic, 1);
    const fault = await readImage(sample).then(
      () => undefined,
      (error: Error) => error.message,
    );
    const max_age = ageOf(topic);
    if (fault) context.warn(`${topic.name} is left out: its messages ${fault}.`);
    else if (!cameras.some((other) => other.name === camera.name) && max_age !== "never")
      // Depth is kept, but a policy does not come to need it unasked.
      cameras.push({ ...camera, max_age, ...(isDepth(sample) && { learn: false }) });
  }
  return draftOf({ name, rate, observation, action, cameras });
}
