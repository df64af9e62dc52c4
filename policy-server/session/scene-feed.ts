import type { ServerMessage } from "../../protocol/messages.ts";
import type { Shape } from "../../protocol/scene.ts";
import { jointsTopic, type Task } from "../../protocol/task.ts";
import type { RawMessage } from "../robot/link.ts";
import { readPoses, readShapes } from "../robot/scene-messages.ts";
import type { RobotModel } from "../robot/urdf.ts";

/** Joint states may come a thousand times a second. */
const LEAST_INTERVAL_MS = 40;

/** What the 3D view draws: the task's markers and transforms, and its URDF at the robot's joint positions. */
export class SceneFeed {
  model: RobotModel | undefined;
  readonly #task: Task;
  #markers: readonly Shape[] = [];
  #transforms: unknown;
  #posedAtMs = -Infinity;

  constructor(task: Task) {
    this.#task = task;
  }

  /** The whole scene, for a window that has just come. */
  get all(): ServerMessage[] {
    return this.#task.view || this.model ? [this.#shapes, this.#poses] : [];
  }

  receive({ topic, message }: RawMessage): ServerMessage | undefined {
    const { view } = this.#task;
    if (topic === view?.markers) {
      this.#markers = readShapes(message);
      return this.#shapes;
    }
    if (topic === view?.transforms) {
      this.#transforms = message;
      return this.#poses;
    }
    if (topic !== jointsTopic(this.#task) || !this.model) return undefined;
    this.model.receive(message);
    if (performance.now() - this.#posedAtMs < LEAST_INTERVAL_MS) return undefined;
    this.#posedAtMs = performance.now();
    return this.#poses;
  }

  get #shapes(): ServerMessage {
    return { type: "shapes", shapes: [...this.#markers, ...(this.model?.shapes ?? [])] };
  }

  get #poses(): ServerMessage {
    return { type: "poses", poses: { ...this.model?.poses, ...readPoses(this.#transforms) } };
  }
}
