/** The default `blend`, against itself at an earlier commit. Both run on the packages that are installed now. */
import { execFileSync } from "node:child_process";
import { copyFileSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { type Peer, spawnPeer } from "../peers/peer.ts";
import { kept, printTable, scratch } from "../support/harness.ts";
import { rateCell, ratioCell, type Side, type SpeedOptions, takeTurns } from "./turns.ts";

const SCRIPT = "bench/peers/reins-blend.ts";
const UPDATES_PER_ROUND = 100;
const TARGET = 1.5;

function checkOut(commit: string): string {
  const folder = scratch();
  const archive = join(scratch(), "source.tar");
  execFileSync("git", ["archive", "--output", archive, commit, "package.json", "protocol", "policy-server", "bench"]);
  execFileSync("tar", ["-xf", archive, "-C", folder]);
  symlinkSync(resolve("node_modules"), join(folder, "node_modules"), "junction");
  copyFileSync(SCRIPT, join(folder, SCRIPT));
  return folder;
}

export async function compareBlend({ threadCounts, out }: SpeedOptions, commit: string): Promise<void> {
  const earlier = checkOut(commit);
  const rows = [];
  for (const threads of threadCounts) {
    const start = (root: string): Peer =>
      spawnPeer(process.execPath, ["--import", "tsx", join(root, SCRIPT), String(threads)]);
    const peers = [start("."), start(earlier)] as const;
    const [ours, theirs] = peers.map(
      (peer): Side =>
        (updates) =>
          peer.call("seconds", updates),
    );
    try {
      const rates = await kept(join(out, `blend-${commit}-${threads}.json`), () =>
        takeTurns(ours!, theirs!, UPDATES_PER_ROUND),
      );
      rows.push([threads, rateCell(rates), ratioCell(rates, TARGET)]);
    } finally {
      for (const peer of peers) peer.stop();
    }
  }
  printTable(["Threads", "`blend` updates a second", `Times ${commit}`], rows);
  console.log();
}
