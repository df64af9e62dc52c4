import { useMemo, useState, type ReactNode } from "react";
import { hasTrained } from "../../protocol/jobs.ts";
import type { PolicyDetails } from "../../protocol/queries.ts";
import { useReviewed } from "../episodes/reviewed.ts";
import { ask, useSession, useStatus } from "../session/session.ts";
import { useLoaded } from "../session/use-loaded.ts";
import { useIsShown } from "../shell/screens.ts";
import { Select } from "../shell/Select.tsx";
import { figure, moment, percent } from "../shell/words.ts";
import { FieldMapView } from "./FieldMapView.tsx";
import { LogEstimate } from "./LogEstimate.tsx";
import { DataCell, describeFeedback, PinButton, ScoreCell } from "./PolicyCells.tsx";
import { TrialForm } from "./TrialForm.tsx";
import { scoreOf } from "./scores.ts";

const COLUMNS = 3;

/** Until the operator chooses: what the latest jobs made, the policy in use, and then the newest. */
function useSuggestions(): string[] {
  const jobs = useSession((state) => state.jobs);
  const policies = useSession((state) => state.policies).map(({ id }) => id);
  const inUse = useStatus(({ policy }) => policy);
  const made = jobs.filter(hasTrained).map(({ policy }) => policy);
  const wanted = [
    ...made
      .sort()
      .reverse()
      .slice(0, COLUMNS - 1),
    inUse,
    ...policies.toReversed(),
  ];
  return [...new Set(wanted)].filter((id): id is string => policies.includes(id ?? "")).slice(0, COLUMNS);
}

function Provenance({ columns }: { columns: readonly (PolicyDetails | undefined)[] }): ReactNode {
  const [showsAll, setShowsAll] = useState(false);
  const row = (name: string, cell: (policy: PolicyDetails) => ReactNode): ReactNode => (
    <tr key={name}>
      <th scope="row">{name}</th>
      {columns.map((policy, index) => (
        <td key={index}>{policy && cell(policy)}</td>
      ))}
    </tr>
  );
  const names = [...new Set(columns.flatMap((policy) => Object.keys(policy?.settings ?? {})))];
  const differing = names.filter((name) => new Set(columns.flatMap((policy) => policy?.settings[name] ?? [])).size > 1);
  const others = names.filter((name) => !differing.includes(name));
  return (
    <tbody>
      {row("By the logs", ({ id }) => (
        <LogEstimate id={id} />
      ))}
      {columns.some((policy) => policy?.assesses?.includes("thinness")) &&
        row(
          "Thin data",
          ({ id, assesses }) =>
            assesses?.includes("thinness") && <FieldMapView key={id} policy={id} quantity="thinness" />,
        )}
      {columns.some((policy) => policy?.assesses?.includes("reward")) &&
        row(
          "Learned reward",
          ({ id, assesses }) => assesses?.includes("reward") && <FieldMapView key={id} policy={id} quantity="reward" />,
        )}
      {columns.some((policy) => policy?.distance !== undefined) &&
        row("Distance from the demos", ({ distance }) => figure(distance))}
      {row("Data", (policy) => (
        <DataCell policy={policy} />
      ))}
      {row("Feedback on it", describeFeedback)}
      {row("Training", ({ updates, seed, createdAt }) => (
        <>
          {updates.toLocaleString("en")} updates, seed {seed}
          <small>{moment(createdAt)}</small>
        </>
      ))}
      {row("Keep", (policy) => (
        <PinButton key={policy.id} policy={policy} />
      ))}
      {[...differing, ...(showsAll ? others : [])].map((name) =>
        row(name, ({ settings }) => String(settings[name] ?? "–")),
      )}
      {others.length > 0 && (
        <tr>
          <td colSpan={columns.length + 1}>
            <button className="quiet" aria-expanded={showsAll} onClick={() => setShowsAll(!showsAll)}>
              {showsAll ? "Show only the settings that differ" : `Show all ${names.length} settings`}
            </button>
          </td>
        </tr>
      )}
    </tbody>
  );
}

export function Policies({ canEvaluate }: { canEvaluate: boolean }): ReactNode {
  const policies = useSession((state) => state.policies);
  const evaluations = useSession((state) => state.evaluations);
  const episodes = useReviewed();
  const inUse = useStatus(({ policy }) => policy);
  const [chosen, setChosen] = useState<Record<number, string>>({});
  const spare = useSuggestions().filter((id) => !Object.values(chosen).includes(id));
  const ids = Array.from(
    { length: Math.min(COLUMNS, policies.length) },
    (_, column) => policies.find(({ id }) => id === chosen[column])?.id ?? spare.shift(),
  ).filter((id) => id !== undefined);

  const wanted = useIsShown("train") && ids.join("\n");
  const details = useLoaded(
    useMemo(
      () => (wanted ? () => Promise.all(wanted.split("\n").map((id) => ask({ kind: "policy", id }))) : null),
      [wanted],
    ),
  );
  const options = useMemo(
    () =>
      policies.toReversed().map(({ id, method, model }) => {
        const rate = evaluations.findLast(({ policy }) => policy === id)?.successRate ?? null;
        return [
          id,
          [id, method, model === "chunked" && model, rate !== null && percent(rate), id === inUse && "in use"]
            .filter(Boolean)
            .join(" · "),
        ] as const;
      }),
    [policies, evaluations, inUse],
  );

  return (
    <section className="panel policies" aria-label="Policies side by side">
      {ids.length === 0 ? (
        <p className="empty">Policies appear here side by side, once there are some.</p>
      ) : (
        <table>
          <thead>
            <tr>
              <td>
                <h2>Policies</h2>
              </td>
              {ids.map((id, column) => (
                <th key={column} scope="col">
                  <Select
                    label={`Policy in column ${column + 1}`}
                    value={id}
                    options={options}
                    onChange={(version) => setChosen({ ...ids, [column]: version })}
                  />
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            <tr>
              <th scope="row">
                Unaided success <small>95% interval</small>
              </th>
              {ids.map((id, column) => (
                <td key={column}>
                  <ScoreCell id={id} score={scoreOf(id, evaluations, episodes)} canEvaluate={canEvaluate} />
                </td>
              ))}
            </tr>
          </tbody>
          <Provenance columns={ids.map((id) => details.value?.find((policy) => policy.id === id))} />
        </table>
      )}
      <TrialForm />
      {details.error && (
        <p className="bad" role="alert">
          {details.error}
        </p>
      )}
    </section>
  );
}
