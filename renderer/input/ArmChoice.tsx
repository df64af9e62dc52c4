import type { ReactNode } from "react";
import { useValue } from "../session/store.ts";
import { KeyButton } from "../shell/KeyButton.tsx";
import { armNames, type Binding, CHANGE_ARM } from "./bindings.ts";
import { changeArm, choice, chosenArm } from "./choice.ts";

export function ArmChoice({ bindings }: { bindings: readonly Binding[] }): ReactNode {
  const arm = chosenArm(bindings, useValue(choice));
  if (armNames(bindings).length < 2) return null;
  return (
    <div className="arm-choice">
      <p role="status">
        Controls: <strong data-testid="arm">{arm}</strong>
      </p>
      <KeyButton shortcut={CHANGE_ARM.key} title="On a pad, click the right stick" onClick={() => changeArm(bindings)}>
        Change arm
      </KeyButton>
    </div>
  );
}
