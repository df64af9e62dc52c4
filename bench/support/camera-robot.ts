/** A test robot with two 640x480 cameras at 30 Hz, in a process of its own. It reports each command to its parent. */
import sharp from "sharp";
import { prioritise } from "../../policy-server/rpc/priority.ts";
import { Random } from "../../protocol/random.ts";
import { MockRobot } from "../../test/support/mock-robot.ts";
import type { TappedCommand } from "./command-tap.ts";

const raw = { width: 640, height: 480, channels: 3 } as const;
const random = new Random("cameras");
const now = (): number => performance.timeOrigin + performance.now();

// The grain makes each about 50 kB, as a webcam's are.
const pictures: Buffer[] = [];
for (let frame = 0; frame < 30; frame++) {
  const rgb = Uint8Array.from({ length: 3 * raw.width * raw.height }, (_, at) => {
    const [x, y] = [(at / 3) % raw.width, at / 3 / raw.width];
    return 128 + 90 * Math.sin((x + 7 * frame) / 40 + (at % 3)) * Math.cos(y / 30) + random.uniform(-16, 16);
  });
  pictures.push(await sharp(rgb, { raw }).jpeg({ quality: 80 }).toBuffer());
}

const robot = new MockRobot();
await robot.listen(0);
robot.onRequest = ({ op, msg }: { op: string; msg: TappedCommand }) => {
  if (op === "publish") process.send?.({ atMs: now(), linear: msg.linear });
};
prioritise(process.pid, "ahead");
process.on("disconnect", () => process.exit());

let count = 0;
setInterval(() => {
  count++;
  for (const [index, name] of ["wrist", "front"].entries()) {
    // A decoder ignores what follows the image, so the stamp reaches the window with it.
    const stamped = Buffer.concat([pictures[(count + 9 * index) % 30]!, Buffer.from(now().toFixed(0))]);
    robot.publish(`/${name}/compressed`, { format: "jpeg", data: stamped.toString("base64") });
  }
}, 1000 / 30);
process.send?.({ url: robot.url, frameBytes: pictures[0]!.length });
