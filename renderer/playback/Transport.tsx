import { Pause, Play, StepBack, StepForward } from "lucide-react";
import type { ReactNode } from "react";
import { useStore, useValue } from "../session/store.ts";
import { KeyButton } from "../shell/KeyButton.tsx";
import { Select } from "../shell/Select.tsx";
import { SPEEDS, type Player } from "./player.ts";

function Position({ player }: { player: Player }): ReactNode {
  const { step, last } = useValue(player.head);
  return (
    <span className="position" data-testid="position" data-step={step}>
      <strong>{step === last ? "End" : `Step ${step}`}</strong> <span className="muted">of {last}</span>
    </span>
  );
}

/** Its thumb stands over the middle of the step's column in the lanes. */
export function Scrubber({ player }: { player: Player }): ReactNode {
  const { step, last } = useValue(player.head);
  return (
    <div className="scrubber">
      <input
        type="range"
        aria-label="Step"
        min={0}
        max={last}
        value={step}
        style={{ marginInline: `calc(${50 / (last + 1)}% - var(--thumb) / 2)` }}
        onChange={({ target }) => player.seek(target.valueAsNumber)}
      />
    </div>
  );
}

type Props = { player: Player; playKey?: string; children?: ReactNode };

export function Transport({ player, playKey = "Space", children }: Props): ReactNode {
  const playing = useStore(player.head, (head) => head.playing);
  const speed = useStore(player.head, (head) => head.speed);
  return (
    <div className="transport">
      <KeyButton className="play" shortcut={playKey} onClick={() => player.toggle()}>
        {playing ? <Pause size={14} /> : <Play size={14} />} {playing ? "Pause" : "Play"}
      </KeyButton>
      <button data-repeats aria-label="One step back" title="One step back (←)" onClick={() => player.stepBy(-1)}>
        <StepBack size={14} />
      </button>
      <button data-repeats aria-label="One step on" title="One step on (→)" onClick={() => player.stepBy(1)}>
        <StepForward size={14} />
      </button>
      <Select
        label="Speed"
        value={String(speed)}
        options={SPEEDS.map((each) => [String(each), `${each}×`])}
        onChange={(value) => player.setSpeed(Number(value))}
      />
      <Position player={player} />
      {children}
    </div>
  );
}
