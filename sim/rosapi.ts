import { shortType } from "../protocol/task.ts";
import type { Bridge } from "./bridge.ts";

/** Adds the rosapi services that list topics, services and their types. */
export function serveRosapi({ topics, services }: Bridge): void {
  const serve = (name: string, type: string, answer: (argument: (key: string) => string) => object): void => {
    services.set(`/rosapi/${name}`, {
      type: `rosapi_msgs/srv/${type}`,
      // rosbridge takes arguments by name or as a list.
      call: (args, respond) =>
        respond(
          answer((key) => String(Array.isArray(args) ? args[0] : (args as Record<string, unknown> | null)?.[key])),
        ),
    });
  };
  serve("topics", "Topics", () => ({
    topics: [...topics.keys()],
    types: [...topics.values()].map(({ type }) => type),
  }));
  serve("topic_type", "TopicType", (argument) => ({ type: topics.get(argument("topic"))?.type ?? "" }));
  serve("topics_for_type", "TopicsForType", (argument) => ({
    topics: [...topics].filter(([, { type }]) => shortType(type) === shortType(argument("type"))).map(([name]) => name),
  }));
  serve("services", "Services", () => ({ services: [...services.keys()] }));
  serve("service_type", "ServiceType", (argument) => ({ type: services.get(argument("service"))?.type ?? "" }));
}
