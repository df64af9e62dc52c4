/** Updates a second of what users train, beside peers in the same run. Name some of PARTS to run only those. */
import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { env } from "onnxruntime-node";
import { compareBlend } from "./speed/blend.ts";
import { compareChunked } from "./speed/chunked.ts";
import { compareSac } from "./speed/sac.ts";
import { ROUNDS } from "./speed/turns.ts";

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    threads: { type: "string", default: "1,2" },
    /** The commit that `blend` is compared with. */
    against: { type: "string", default: "21bb310" },
    /** SAC's peers, by library. */
    peers: { type: "string" },
    out: { type: "string", default: "bench/results/speed" },
  },
});
const threads = flags.threads.split(",").map(Number);
if (!threads.every((count) => Number.isInteger(count) && count >= 1))
  throw new Error("--threads must be whole numbers, each at least 1.");

const options = { threadCounts: threads, out: flags.out };
const PARTS: Readonly<Record<string, () => Promise<void>>> = {
  chunked: () => compareChunked(options),
  blend: () => compareBlend(options, flags.against),
  sac: () => compareSac(options, 64, flags.peers?.split(",")),
  "large-sac": () => compareSac(options, 256, flags.peers?.split(",")),
};
const names = positionals.length > 0 ? positionals : Object.keys(PARTS);
const unknown = names.find((name) => !Object.hasOwn(PARTS, name));
if (unknown) throw new Error(`There is no part "${unknown}". Choose among ${Object.keys(PARTS).join(", ")}.`);
for (const name of names) await PARTS[name]!();
console.log(
  `Medians of ${ROUNDS} rounds on ${cpus()[0]?.model}, with onnxruntime ${env.versions.node} on Node ${process.versions.node}.`,
);
