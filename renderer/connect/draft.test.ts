import { expect, test } from "vitest";
import type { TopicSurvey } from "../../protocol/connect.ts";
import { BLANK, cameraNameFor, heartbeatFor, listAt, maxAgeFor, read, withCommandValue, withEntry } from "./draft.ts";
import { firstCommand } from "./first-commands.ts";

const heard = (messages: number, gapMs: number): TopicSurvey => {
  const hz = gapMs && 1000 / gapMs;
  return { topic: "/a", type: "std_msgs/Bool", messages, hz, longestGapMs: gapMs, fields: [], names: [] };
};

test("a slow topic gets three of its gaps, and a flag must keep coming only if it did", () => {
  const topics = [heard(1, 0), heard(2, 2000), heard(4, 1000), heard(150, 10)];
  expect(topics.map((topic) => maxAgeFor(BLANK, topic).max_age)).toEqual([undefined, 60, 30, undefined]);
  expect(topics.map((topic) => heartbeatFor(BLANK, topic).max_age)).toEqual([undefined, undefined, 30, 3]);
});

test("setting a value settles its own guess, and no other", () => {
  let text = withEntry(BLANK, "action", firstCommand("std_msgs/Float64", []));
  const marksAfter = (key: string, value: unknown) =>
    listAt(read((text = withCommandValue(text, 0, key, value))), "action")[0]!.guessed;
  expect(marksAfter("fields", ["data"])).toEqual(["mode", "limit"]);
  expect(marksAfter("max", 0.08)).toEqual(["mode"]);
  expect(marksAfter("mode", "velocity")).toBeUndefined();
});

test("cameras under one namespace get different names, whatever their topics are", () => {
  const namesOf = (...topics: string[]) => {
    const all = topics.map((topic) => ({ ...heard(1, 0), topic, type: "sensor_msgs/Image" }));
    const cameras: { name: string }[] = [];
    for (const topic of topics) cameras.push({ name: cameraNameFor(topic, { topics: all } as never, { cameras }) });
    return cameras.map(({ name }) => name);
  };
  expect(namesOf("/camera/left/image_raw", "/camera/right/image_raw")).toEqual(["left", "right"]);
  expect(namesOf("/eye/image", "/eye/image/compressed")).toEqual(["eye", "compressed"]);
  expect(namesOf("/cam/0/image", "/cam/1/image")).toEqual(["cam", "cam_2"]);
});
