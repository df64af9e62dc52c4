import { useMemo, type ReactNode } from "react";
import { actionComponents, observationNames, toUnit, type Task } from "../../protocol/task.ts";
import { tickReadout, useStatus } from "../session/session.ts";
import { useStore } from "../session/store.ts";
import { Meter } from "./Meter.tsx";

const ROWS_SHOWN = 48;

const figure = (value: number | undefined): string => value?.toFixed(4) ?? "–";

function Omitted({ total }: { total: number }): ReactNode {
  return total > ROWS_SHOWN && <caption className="muted">and {total - ROWS_SHOWN} more</caption>;
}

/** The numbers themselves, for a task with no tool and target to draw. */
export function Readouts({ task }: { task: Task }): ReactNode {
  const step = useStore(tickReadout, (tick) => tick?.step);
  const shadow = useStatus((status) => status.shadow);
  const [names, components] = useMemo(() => [observationNames(task), actionComponents(task)] as const, [task]);
  return (
    <section className="view readouts" data-testid="readouts" tabIndex={0} aria-label="Observation and action">
      <table>
        <Omitted total={names.length} />
        <thead>
          <tr>
            <th>Observation</th>
            <th>Value</th>
          </tr>
        </thead>
        <tbody>
          {names.slice(0, ROWS_SHOWN).map((name, index) => (
            <tr key={index}>
              <td>{name}</td>
              <td>{figure(step?.observation[index])}</td>
            </tr>
          ))}
        </tbody>
      </table>
      <table>
        <Omitted total={components.length} />
        <thead>
          <tr>
            <th>Action</th>
            <th>Policy proposes</th>
            <th>Sent</th>
            {shadow && <th>Shadow {shadow}</th>}
          </tr>
        </thead>
        <tbody>
          {components.slice(0, ROWS_SHOWN).map((component, index) => (
            <tr key={index}>
              <td>{component.name}</td>
              {[step?.proposal?.[index], step?.action[index], ...(shadow ? [step?.shadow?.action[index]] : [])].map(
                (value, column) => (
                  <td key={column}>
                    {figure(value)}
                    <Meter
                      value={value === undefined ? 0 : toUnit(value, component)}
                      who={column === 1 && step?.driver === "human" ? "operator" : "policy"}
                    />
                  </td>
                ),
              )}
            </tr>
          ))}
        </tbody>
      </table>
    </section>
  );
}
