import { InputError } from "../../../protocol/errors.ts";
import { LOOPBACK } from "../../../protocol/listening.ts";
import { serveOpenpi } from "../../deploy/openpi-server.ts";
import { policyKey } from "../../policy/served/client.ts";
import { readPartsIn } from "../../workspace/policy-store.ts";
import { Workspace } from "../../workspace/workspace.ts";
import type { JsonFlag } from "../options.ts";
import { interruption, print, say, untilAborted, warn } from "../terminal.ts";

type Flags = JsonFlag & {
  readonly workspace?: string;
  readonly policy: string;
  readonly host: string;
  readonly port: number;
  readonly eachTick?: boolean;
};

export async function servePolicy(bundle: string | undefined, flags: Flags): Promise<void> {
  const signal = interruption();
  const { workspace, host, port, eachTick } = flags;
  if (!bundle === !workspace) throw new InputError("Name either a bundle or a --workspace.");
  const policy = bundle
    ? await readPartsIn(bundle)
    : await (await Workspace.open(workspace!, warn)).policies.readParts(flags.policy);
  const server = await serveOpenpi(policy, { host, port, key: policyKey(), eachTick });
  print(
    flags,
    { url: server.url, policy: policy.card.id },
    `Serving policy ${policy.card.id} at ${server.url}, with openpi's protocol.`,
  );
  if (host !== LOOPBACK)
    say(
      `The link is not encrypted${policyKey() ? "" : ", and anyone who reaches it is answered unless REINS_POLICY_KEY is set"}.`,
    );
  await untilAborted(signal);
  await server.close();
}
