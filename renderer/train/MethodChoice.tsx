import { Check, TriangleAlert } from "lucide-react";
import type { ReactNode } from "react";
import type { MethodInfo } from "../../protocol/messages.ts";
import type { MethodPlan } from "../../protocol/queries.ts";
import { Fold } from "./Fold.tsx";
import { groupByNeed } from "./method-groups.ts";

type RowProps = { method: MethodInfo; plan: MethodPlan | undefined; checked: boolean; onChoose: () => void };

function MethodRow({ method: { name, summary, needs }, plan, checked, onChoose }: RowProps): ReactNode {
  const lacks = plan?.lacks;
  return (
    <label className="method" data-testid={`method-${name}`} title={`Learns from: ${needs.join(", ")}`}>
      <input type="radio" name="method" checked={checked} onChange={onChoose} />
      <strong>{name}</strong>
      {plan ? (
        <span className={lacks ? "warning" : "good"}>
          {lacks ? <TriangleAlert size={13} /> : <Check size={13} />} {lacks ? "Cannot train yet" : "Ready"}
        </span>
      ) : (
        <span className="muted">Checking…</span>
      )}
      <span className="muted">{summary}</span>
      {lacks && <span className="warning">{lacks}</span>}
      {plan?.recommended && (
        <span data-testid="recommended">
          <strong>Recommended.</strong> {plan.recommended}
        </span>
      )}
    </label>
  );
}

type Props = {
  methods: readonly MethodInfo[];
  plans: readonly MethodPlan[] | undefined;
  isBusy: boolean;
  /** Shown above the fold. */
  first: string | undefined;
  chosen: string | undefined;
  onChoose: (name: string) => void;
};

export function MethodChoice({ methods, plans, isBusy, first, chosen, onChoose }: Props): ReactNode {
  const planOf = (method: MethodInfo): MethodPlan | undefined => plans?.find(({ name }) => name === method.name);
  const row = (method: MethodInfo): ReactNode => (
    <MethodRow
      key={method.name}
      method={method}
      plan={planOf(method)}
      checked={method.name === chosen}
      onChoose={() => onChoose(method.name)}
    />
  );
  const others = methods.filter(({ name }) => name !== first);
  const ready = others.filter((method) => planOf(method)?.lacks === null).length;
  const state = chosen !== first ? `${chosen} is chosen` : plans ? `${ready} of ${others.length} ready` : "";
  return (
    <div role="radiogroup" aria-label="Method" aria-busy={isBusy}>
      {methods.filter(({ name }) => name === first).map(row)}
      <Fold title="Other methods" state={state}>
        {groupByNeed(others).map(([title, members]) => (
          <div key={title} role="group" aria-label={title} className="method-group">
            <h3>{title}</h3>
            {members.map(row)}
          </div>
        ))}
      </Fold>
    </div>
  );
}
