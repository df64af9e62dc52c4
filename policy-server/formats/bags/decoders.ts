/** From a message type, and its definition if the bag has one, to a function that decodes it. */
import type { MessageDefinition } from "@foxglove/message-definition";
import { parseRos2idl } from "@foxglove/ros2idl-parser";
import rosmsg from "@foxglove/rosmsg";
import standard from "@foxglove/rosmsg-msgs-common";
import ros1 from "@foxglove/rosmsg-serialization";
import { MessageReader as CdrReader } from "@foxglove/rosmsg2-serialization";
import { decompress } from "fzstd";
import { requireWithin } from "../../../protocol/limits.ts";
import { shortType } from "../../../protocol/task.ts";
import type { BagTopic } from "./bag.ts";

/** Robot state and commands that are in no standard package. */
const OTHER_TYPES: Readonly<Record<string, string>> = {
  "turtlesim/Pose": "float32 x\nfloat32 y\nfloat32 theta\nfloat32 linear_velocity\nfloat32 angular_velocity",
  "control_msgs/JointJog":
    "std_msgs/Header header\nstring[] joint_names\nfloat64[] displacements\nfloat64[] velocities\nfloat64 duration",
};

const ZSTD_MAGIC = Buffer.from([0x28, 0xb5, 0x2f, 0xfd]);
export const isZstd = (bytes: Uint8Array): boolean => ZSTD_MAGIC.equals(bytes.subarray(0, 4));

/** `language` is that of the definition: ros1msg, ros2msg or ros2idl. */
export function decoderFor(encoding: string, type: string, language = "", definition = ""): BagTopic["decode"] {
  const reader = readerFor(encoding, type, language, definition);
  if (!reader) return undefined;
  return (data) => {
    // rosbag2 can compress each message alone. CDR never begins like this.
    const plain = encoding === "cdr" && isZstd(data) ? decompress(data) : data;
    requireWithin("messageBytes", plain.length, `A message of the type ${type}`);
    return reader(plain);
  };
}

function readerFor(encoding: string, type: string, language: string, definition: string): BagTopic["decode"] {
  if (encoding === "json") return (data) => JSON.parse(Buffer.from(data).toString()) as unknown;
  if (encoding !== "cdr" && encoding !== "ros1") return undefined;
  const own = (): MessageDefinition[] =>
    language === "ros2idl" ? parseRos2idl(definition) : rosmsg.parse(definition, { ros2: encoding === "cdr" });
  const candidates = [
    ...(definition.trim() || encoding === "ros1" ? [own] : []),
    ...(encoding === "cdr" ? [() => known(type)] : []),
  ];
  for (const find of candidates) {
    try {
      const definitions = find();
      requireShallow(definitions);
      const reader = encoding === "cdr" ? new CdrReader(definitions) : new ros1.MessageReader(definitions);
      return (data) => reader.readMessage<unknown>(data);
    } catch {
      // A definition that cannot be used is as good as none.
    }
  }
  return undefined;
}

/** Bags hold their definitions from Iron on, so one without is Humble's or older. */
function known(type: string): MessageDefinition[] {
  const all = { ...standard.ros2jazzy, ...standard.ros2humble } as Record<string, MessageDefinition>;
  const name = shortType(type);
  const other = OTHER_TYPES[name];
  const root = other ? rosmsg.parse(other, { ros2: true, skipTypeFixup: true })[0] : all[name];
  if (!root) throw new Error(`${type} is not known.`);
  return [root, ...Object.values(all)];
}

/** Also refuses a type that holds itself. */
function requireShallow(definitions: readonly MessageDefinition[]): void {
  const byName = new Map(definitions.map((each) => [each.name, each]));
  let level = new Set(definitions.slice(0, 1));
  for (let depth = 1; level.size > 0; depth++) {
    requireWithin("nesting", depth, "The nesting of a message type");
    const inner = [...level].flatMap((each) => each.definitions.filter(({ isComplex }) => isComplex));
    level = new Set(inner.flatMap(({ type }) => byName.get(type) ?? []));
  }
}
