/** Listens to everything that a bridge offers, so that a task can be picked from it. It publishes nothing. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Survey, TopicSurvey } from "../../protocol/connect.ts";
import { InputError } from "../../protocol/errors.ts";
import { shortType } from "../../protocol/task.ts";
import { Connection } from "./connection.ts";
import { namesIn } from "./fields.ts";
import { Frames } from "./frames.ts";
import { rosVersionOf } from "./link.ts";

const LISTEN_MS = 1500;
/** It listens this much longer if some numbers have come only once or twice, to tell a slow topic from a latched one. */
const LISTEN_LONGER_MS = 2000;
const MESSAGES_FOR_A_RATE = 3;
const MAX_TOPICS_HEARD = 300;
const MAX_FIELDS = 256;
const IMAGE = /^sensor_msgs\/(Compressed)?Image$/;
/** Large, and of no use to a task. */
const BULKY = /PointCloud|OccupancyGrid|Octomap|Costmap|PlanningScene|Marker|Packet|\/Log$/;

type Heard = {
  count: number;
  firstMs: number;
  lastMs: number;
  longestGapMs: number;
  last?: unknown;
  readonly names: Set<string>;
};

export async function survey(url: string): Promise<Survey> {
  const connection = await Connection.open(url);
  let video: Connection | undefined;
  try {
    const [types, services = []] = await Promise.all([connection.listTopics(), connection.listServices()]);
    if (!types)
      throw new InputError(
        `The bridge at ${url} cannot list its topics. Start rosapi beside it, or write the task by hand.`,
      );
    const listed = [...types].map(([topic, type]) => ({ topic, type: shortType(type) }));
    if (listed.some(({ type }) => IMAGE.test(type))) video = await Connection.open(url);
    const frames = new Frames();
    const heard = new Map<string, Heard>();
    for (const { topic, type } of listed.filter(({ type }) => !BULKY.test(type)).slice(0, MAX_TOPICS_HEARD)) {
      const binary = IMAGE.test(type);
      const record: Heard = { count: 0, firstMs: 0, lastMs: 0, longestGapMs: 0, names: new Set() };
      heard.set(topic, record);
      const receive = (message: unknown): void => {
        const nowMs = performance.now();
        if (record.count++ === 0) record.firstMs = nowMs;
        else record.longestGapMs = Math.max(record.longestGapMs, nowMs - record.lastMs);
        record.lastMs = nowMs;
        if (type.endsWith("/TFMessage")) frames.receive(message, 0);
        else if (!binary) record.last = message;
        for (const name of namesIn(message) ?? []) record.names.add(name);
      };
      (binary ? video : connection)?.subscribe(topic, type, receive, { binary });
    }
    await sleep(LISTEN_MS);
    if ([...heard.values()].some(mayBeSlow)) await sleep(LISTEN_LONGER_MS);
    const topics = listed.map((entry) => ({ ...entry, ...summarise(heard.get(entry.topic)) }));
    topics.sort((a, b) => a.topic.localeCompare(b.topic));
    return { ros: rosVersionOf(types) ?? null, topics, frames: frames.names.sort(), services };
  } finally {
    await Promise.all([connection.close(), video?.close()]);
  }
}

function mayBeSlow({ count, last }: Heard): boolean {
  return count < MESSAGES_FOR_A_RATE && !numbersIn(last, "").next().done;
}

function summarise(heard: Heard | undefined): Omit<TopicSurvey, "topic" | "type"> {
  if (!heard) return { messages: null, hz: 0, longestGapMs: 0, fields: [], names: [] };
  const { count, firstMs, lastMs, longestGapMs, last, names } = heard;
  const fields: TopicSurvey["fields"][number][] = [];
  for (const field of numbersIn(last, "")) if (fields.push(field) >= MAX_FIELDS) break;
  return {
    messages: count,
    hz: lastMs > firstMs ? (1000 * (count - 1)) / (lastMs - firstMs) : 0,
    longestGapMs,
    fields,
    names: [...names],
  };
}

function* numbersIn(node: unknown, path: string): Generator<{ path: string; value: number | null }> {
  if (node === null || typeof node === "number" || typeof node === "boolean") {
    if (path) yield { path, value: node === null ? null : Number(node) };
  } else if (Array.isArray(node)) {
    for (const [index, item] of node.entries()) yield* numbersIn(item, `${path}[${index}]`);
  } else if (typeof node === "object") {
    for (const [key, item] of Object.entries(node))
      if (!["header", "layout", "covariance"].includes(key)) yield* numbersIn(item, path ? `${path}.${key}` : key);
  }
}
