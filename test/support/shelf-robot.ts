import { Random } from "../../protocol/random.ts";
import type { Json } from "./mock-bridge.ts";
import { MockRobot } from "./mock-robot.ts";

const REACH = 0.3;
const TOLERANCE = 0.03;

/** The robot of SHELF_TASK: each joint moves at the last speed that it was sent, for ever. It keeps its own score. */
export class ShelfRobot extends MockRobot {
  successes = 0;
  random = new Random("shelf");
  #goal = [1, 1];
  #velocity = [0, 0];
  #arrived = false;
  #lastMs = performance.now();

  protected override receive(topic: string, msg: Json): void {
    super.receive(topic, msg);
    if (topic === "/cmd_vel") this.#velocity = [msg.linear.x, msg.linear.y];
  }

  protected override answer(service: string, args: Json): object | Promise<object> | undefined {
    if (service === "/reset") this.#scatter();
    return super.answer(service, args);
  }

  protected override beat(): void {
    const seconds = -(this.#lastMs - (this.#lastMs = performance.now())) / 1000;
    const [shoulder, elbow] = [this.joints.shoulder!, this.joints.elbow!].map(
      (at, index) => at + seconds * this.#velocity[index]!,
    );
    this.joints = { elbow: elbow!, wrist: 0.9, shoulder: shoulder! };
    super.beat();
    if (this.#arrived || Math.hypot(shoulder! - this.#goal[0]!, elbow! - this.#goal[1]!) > TOLERANCE) return;
    this.#arrived = true;
    this.successes++;
    this.publish("/success", { data: true });
  }

  #scatter(): void {
    const anywhere = () => [this.random.uniform(-REACH, REACH), this.random.uniform(-REACH, REACH)] as const;
    const [shoulder, elbow] = anywhere();
    let [x, y] = anywhere();
    while (Math.hypot(x - shoulder, y - elbow) < 4 * TOLERANCE) [x, y] = anywhere();
    [this.joints, this.#goal, this.#velocity, this.#arrived] = [{ shoulder, elbow }, [x, y], [0, 0], false];
    this.publish("/success", { data: false });
    this.publish("/goal", { point: { x, y, z: 0 } });
  }
}
