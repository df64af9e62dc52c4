/** ROS 1 and ROS 2 bags as something to import. */
import { basename, resolve } from "node:path";
import { InputError } from "../../../protocol/errors.ts";
import { didYouMean } from "../../../protocol/suggest.ts";
import { jointsTopic, type Task } from "../../../protocol/task.ts";
import { listed } from "../findings.ts";
import { listContents, Misfit, type Open } from "../source.ts";
import { absolute } from "./bag.ts";
import { commandTopic } from "./command-track.ts";
import { guessTask, isCommand } from "./guess-task.ts";
import { Recording, type Topic } from "./recording.ts";
import { resample } from "./resample.ts";

const HOUSEKEEPING = /^\/(clock|rosout(_agg)?|parameter_events|events\/.*)$/;

export const openBag: Open = async (path, context) => {
  const bag = await Recording.open(path, context);
  const contents = [...bag.topics.values()].map(({ name, type, count }) => ({ name, type, count }));
  for (const { name, type, count, isKnown } of bag.topics.values())
    if (!isKnown && count > 0) context.leaveOut(`${name} is left out: the bag does not define its type, ${type}.`);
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

    const named = new Set(
      JSON.stringify([task, context.options])
        .match(/(?<=")[\w/]+(?=")/g)
        ?.map(absolute),
    );
    const isUsed = (name: string): boolean =>
      named.has(name.replace(/(_static|\/goal)$/, "")) || named.has(name) || name === jointsTopic(task);
    const unused = [...bag.topics.values()].filter(
      ({ name }) => has(name) && !isUsed(name) && !HOUSEKEEPING.test(name),
    );
    const isMissed = ({ name, type }: Topic): boolean =>
      /success/.test(name) ||
      (context.options.video !== false && /Image$/.test(type)) ||
      (commands.every((topic) => !has(topic)) && isCommand(name));
    for (const weight of [undefined, "routine"] as const) {
      const names = unused.filter((topic) => isMissed(topic) !== Boolean(weight)).map(({ name }) => name);
      if (names.length > 0) context.leaveOut(`The task does not use ${listed(names)}.`, weight);
    }
  }

  return {
    format: bag.format,
    contents,
    draft: (actions) =>
      guessTask(
        basename(resolve(path)).replace(context.parts ? /_\d+\.(bag|mcap|db3).*$/ : /\.(bag|mcap|db3).*$/, ""),
        bag,
        actions,
        context,
      ),
    hasActions: (task) => task.action.map(commandTopic).some(has),
    read(reading) {
      check(reading.task);
      return resample(bag, reading, context);
    },
    close: () => bag.close(),
  };
};
