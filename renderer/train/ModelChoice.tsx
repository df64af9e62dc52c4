import type { ReactNode } from "react";
import { type ModelKind, MODELS } from "../../protocol/task.ts";

const WORDS: Record<ModelKind, { readonly name: string; readonly help: string }> = {
  mlp: { name: "Step by step", help: "mlp: one action for each observation. It trains in seconds" },
  chunked: { name: "Chunked", help: "chunked: plans several ticks from a short history. It trains for longer" },
};

type Props = {
  chosen: ModelKind;
  method: string | undefined;
  /** Those that the method can train. */
  available: readonly ModelKind[];
  onChoose: (model: ModelKind) => void;
};

export function ModelChoice({ chosen, method, available, onChoose }: Props): ReactNode {
  return (
    <div className="segments" role="group" aria-label="Kind of policy">
      {MODELS.map((model) => (
        <button
          key={model}
          type="button"
          aria-pressed={model === chosen}
          disabled={!available.includes(model)}
          title={available.includes(model) ? WORDS[model].help : `${method} cannot train this kind of policy`}
          onClick={() => model !== chosen && onChoose(model)}
        >
          {WORDS[model].name}
        </button>
      ))}
    </div>
  );
}
