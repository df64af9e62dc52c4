import { Check } from "lucide-react";
import type { ReactNode } from "react";
import { toolOffset } from "../scene/frame.ts";
import { posesReadout } from "../session/session.ts";
import { useStore } from "../session/store.ts";
import { Key } from "../shell/Key.tsx";
import { useLinearKeys, type AxisKeys } from "../scene/scene-parts.tsx";

const CENTRED_MM = 2;

type Frames = { tool: string; target: string };

function Offset({ axis, keys, ...frames }: Frames & { axis: 0 | 1 | 2; keys: AxisKeys | undefined }): ReactNode {
  const mm = useStore(posesReadout, (poses) => {
    const offset = toolOffset(poses, frames);
    return offset && Math.round(offset[axis] * 10_000) / 10;
  });
  const advice = (offset: number): ReactNode => {
    if (axis === 2) return offset < 0 ? "below" : "above";
    if (Math.abs(offset) <= CENTRED_MM)
      return (
        <span className="good">
          <Check size={14} strokeWidth={3} /> centred
        </span>
      );
    return (
      keys && (
        <>
          press <Key>{offset > 0 ? keys.negative : keys.positive}</Key>
        </>
      )
    );
  };
  return (
    <div data-testid={`offset-${"xyz"[axis]}`} data-mm={mm}>
      <dt>{"xyz"[axis]}</dt>
      <dd className="offset">
        {mm === null ? "–" : `${mm < 0 ? "−" : "+"}${Math.abs(mm).toFixed(1)}`} <small>mm</small>
      </dd>
      <dd className="muted">{mm !== null && advice(mm)}</dd>
    </div>
  );
}

export function Alignment(frames: Frames): ReactNode {
  const keys = useLinearKeys();
  return (
    <section className="view alignment">
      <h3>Offset from target</h3>
      <dl>
        {([0, 1, 2] as const).map((axis) => (
          <Offset key={axis} axis={axis} keys={keys[axis]} {...frames} />
        ))}
      </dl>
      <p className="muted">Grid squares are 10 mm.</p>
    </section>
  );
}
