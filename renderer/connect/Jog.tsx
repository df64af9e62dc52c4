import { Minus, Plus } from "lucide-react";
import { useEffect, useState, type KeyboardEvent, type ReactNode } from "react";
import type { Draft } from "../../protocol/connect.ts";
import { INPUT_INTERVAL_MS } from "../../protocol/messages.ts";
import { actionComponents, observationNames, type Task } from "../../protocol/task.ts";
import { bindComponents } from "../input/bindings.ts";
import { send, useStatus } from "../session/session.ts";

const VALUES_SHOWN = 12;

type Press = { readonly axis: number; readonly direction: 1 | -1 };

/** The draft is connected for as long as this is on the screen. The robot moves only while a button is held. */
export function Jog({ draft, task }: { draft: Draft; task: Task }): ReactNode {
  const trial = useStatus((status) => status.trial);
  const [press, setPress] = useState<Press | null>(null);
  useEffect(() => {
    send({ type: "tryTask", draft });
    return () => send({ type: "tryTask", draft: null });
  }, [draft]);
  useEffect(() => {
    if (!press) return;
    const [repeat, release] = [(): void => send({ type: "jog", ...press }), (): void => setPress(null)];
    repeat();
    const timer = setInterval(repeat, INPUT_INTERVAL_MS);
    const endings = ["blur", "pointerup", "pointercancel", "keyup", "contextmenu"];
    for (const ending of endings) window.addEventListener(ending, release);
    return () => {
      clearInterval(timer);
      for (const ending of endings) window.removeEventListener(ending, release);
      send({ type: "jog", axis: press.axis, direction: 0 });
    };
  }, [press]);

  const button = (axis: number, label: string, direction: 1 | -1): ReactNode => (
    <button
      aria-label={`Jog ${label} ${direction > 0 ? "up" : "down"}`}
      aria-pressed={press?.axis === axis && press.direction === direction}
      disabled={!trial}
      onPointerDown={({ button: which }) => which === 0 && setPress({ axis, direction })}
      onKeyDown={({ key, repeat }: KeyboardEvent) =>
        (key === " " || key === "Enter") && !repeat && setPress({ axis, direction })
      }
    >
      {direction > 0 ? <Plus size={14} /> : <Minus size={14} />}
    </button>
  );
  return (
    <div className="jog choices">
      <p role="status" className={trial?.cause ? "bad" : undefined}>
        {!trial
          ? "Connecting…"
          : (trial.cause ?? "Hold a button to move at a tenth of the limit. A gripper moves all the way.")}
      </p>
      {bindComponents(actionComponents(task)).map(({ label }, axis) => (
        <p key={axis}>
          {button(axis, label, -1)} {button(axis, label, 1)} {label}
        </p>
      ))}
      <table>
        <tbody>
          {observationNames(task)
            .slice(0, VALUES_SHOWN)
            .map((name, index) => (
              <tr key={name}>
                <th scope="row">{name}</th>
                <td>{trial?.observation?.[index]?.toFixed(4) ?? "–"}</td>
              </tr>
            ))}
        </tbody>
      </table>
    </div>
  );
}
