/** ROS 1 and ROS 2 bags as something to import. */
import { basename, resolve } from "node:path";
import { InputError } from "../../../protocol/errors.ts";
import { didYouMean } from "../../../protocol/suggest.ts";
import type { Task } from "../../../protocol/task.ts";
import { listContents, Misfit, type Open } from "../source.ts";
import { absolute } from "./bag.ts";
import { commandTopic } from "./command-track.ts";
import { guessTask } from "./guess-task.ts";
import { Recording } from "./recording.ts";
import { resample } from "./resample.ts";

export const openBag: Open = async (path, context) => {
  const bag = await Recording.open(path, context.scratch);
  const contents = [...bag.topics.values()].map(({ name, type, count }) => ({ name, type, count }));
  for (const { name, type, count, isKnown } of bag.topics.values())
    if (!isKnown && count > 0) context.warn(`${name} is left out: the bag does not define its type, ${type}.`);
  const has = (topic: string): boolean => {
    const found = bag.topics.get(absolute(topic));
    return found !== undefined && found.isKnown && found.count > 0;
  };

  function check(task: Task): void {
    const absent = task.observation.find(
      ({ topic, transform }) => !has(topic) && !(transform && has(`${topic}_static`)),
    );
    if (absent)
      throw new Misfit(`It has no messages on ${absent.topic}, which the task observes. ${listContents(contents)}`);
    for (const topic of [context.options.cutOn, context.options.humanOn]) {
      if (topic && !has(topic))
        throw new InputError(`It has no messages on ${topic}.${didYouMean(topic, [...bag.topics.keys()])}`);
    }
    const commands = task.action.map(commandTopic);
    const silent = commands.some(has) ? commands.filter((topic) => !has(topic)) : [];
    for (const topic of [
      ...silent,
      ...(task.cameras ?? []).map((camera) => camera.topic).filter((topic) => !has(topic)),
    ])
      context.warn(`It has no messages on ${topic}.`);
  }

  return {
    format: bag.format,
    contents,
    draft: (actions) => guessTask(basename(resolve(path)).replace(/\.(bag|mcap|db3).*$/, ""), bag, actions, context),
    hasActions: (task) => task.action.map(commandTopic).some(has),
    read(reading) {
      check(reading.task);
      return resample(bag, reading, context);
    },
    close: () => bag.close(),
  };
};
