import { Bot, Check, Hand, PenLine, ThumbsDown, ThumbsUp } from "lucide-react";
import { memo, type ReactNode } from "react";
import { precedesTakeover, type Step } from "../../protocol/episode.ts";
import type { Track } from "../../protocol/queries.ts";
import { markAt, type Verdict } from "../../protocol/verdicts.ts";
import { Lane, Readout } from "../playback/Lane.tsx";
import { runsOf } from "../playback/plot.ts";
import { stepsOf } from "../shell/words.ts";
import { player } from "./review-state.ts";
import type { Redrawn } from "./draft.ts";

const ICONS = { policy: Bot, operator: Hand, good: ThumbsUp, bad: ThumbsDown, redrawn: PenLine, keep: Check };
type Block = keyof typeof ICONS;

const DRIVERS = { human: "operator", policy: "policy", unknown: null } as const;

type Props = { name: string; help?: string; values: readonly (Block | null)[]; children?: ReactNode };

/** Each kind of block has a word, an icon and a pattern of its own. */
function BlockLane({ name, help, values, children }: Props): ReactNode {
  const share = (steps: number): string => `${(100 * steps) / (values.length + 1)}%`;
  return (
    <Lane
      kind="blocks"
      name={name}
      help={help}
      readout={<Readout player={player} read={(step) => values[step] ?? "–"} />}
    >
      {runsOf(values).map((run) => {
        const Icon = ICONS[run.value];
        const label = `${run.value}, ${stepsOf(run)}`;
        return (
          <span
            key={run.start}
            className="block"
            data-block={run.value}
            role="img"
            aria-label={label}
            title={label}
            style={{ left: share(run.start), width: share(run.end - run.start) }}
          >
            <Icon size={12} /> <span>{run.value}</span>
          </span>
        );
      })}
      {children}
    </Lane>
  );
}

export const DriverLane = memo(function DriverLane({ steps }: { steps: readonly Step[] }): ReactNode {
  const onsets = [...steps.keys()].filter((index) => precedesTakeover(steps, index - 1));
  return (
    <BlockLane name="Driver" values={steps.map(({ driver }) => DRIVERS[driver])}>
      {onsets.map((step) => (
        <i
          key={step}
          className="takeover"
          role="img"
          aria-label={`Takeover at step ${step}`}
          title={`Takeover at step ${step}`}
          style={{ left: `${(100 * step) / (steps.length + 1)}%` }}
        />
      ))}
    </BlockLane>
  );
});

export function MarkLane({ verdict, steps }: { verdict: Verdict; steps: readonly Step[] }): ReactNode {
  return <BlockLane name="Marks" values={steps.map((_, step) => markAt(verdict, step))} />;
}

export function LabelLane({ redrawn }: { redrawn: Redrawn }): ReactNode {
  return <BlockLane name="Labels" values={redrawn.map((action) => (action ? "redrawn" : null))} />;
}

export function KeepLane({ track: { policy, method, values } }: { track: Track }): ReactNode {
  const help = `The steps that ${policy} (${method}) found worth copying. The others stay in the log`;
  return <BlockLane name="Worth keeping" help={help} values={values.map((kept) => (kept ? "keep" : null))} />;
}
