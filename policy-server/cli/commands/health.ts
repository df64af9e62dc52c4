import { AILMENTS, isFault } from "../../../protocol/health.ts";
import { counted } from "../../../protocol/numbers.ts";
import { HealthCache } from "../../review/health-cache.ts";
import { Workspace } from "../../workspace/workspace.ts";
import type { JsonFlag } from "../options.ts";
import { print, table, warn } from "../terminal.ts";

export async function health(flags: JsonFlag & { readonly workspace: string }): Promise<void> {
  const workspace = await Workspace.open(flags.workspace, warn);
  const episodes = await workspace.episodes.list();
  const found = await new HealthCache(workspace).findings(episodes.map(({ id }) => id));
  const list = episodes.map(({ id, number, steps }) => ({ id, number, steps, findings: found[id] ?? [] }));
  const rows = list.flatMap(({ number, findings }) =>
    findings.map(({ kind, text, start, end }) => [
      `#${number}`,
      `${start}-${Math.max(start, end - 1)}`,
      AILMENTS[kind],
      text,
    ]),
  );
  const faulty = list.filter(({ findings }) => findings.some(isFault)).length;
  const verdict = `${faulty} of ${counted(list.length, "episode")} with a gap, a stale topic, a frozen channel or damage.`;
  print(
    flags,
    list,
    rows.length > 0 ? `${table([["episode", "steps", "finding", ""], ...rows])}\n\n${verdict}` : verdict,
  );
}
