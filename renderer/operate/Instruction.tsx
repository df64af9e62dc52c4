import type { ReactNode } from "react";
import { LONGEST_INSTRUCTION } from "../../protocol/bases.ts";
import { isRunning, send, useSession, useStatus } from "../session/session.ts";

/** It cannot hold the focus while the robot runs, or it would take the driving keys. */
export function Instruction(): ReactNode {
  const [instruction = "", running] = [useStatus((status) => status.instruction), useStatus(isRunning)];
  const usual = useSession(({ task }) => task?.instruction);
  return (
    <input
      key={instruction}
      aria-label="Instruction"
      title="It is logged with each episode, and is the prompt of a policy server"
      placeholder={usual ?? "An instruction, for a policy that takes words"}
      autoComplete="off"
      defaultValue={instruction}
      maxLength={LONGEST_INSTRUCTION}
      disabled={running}
      onKeyUp={({ key, currentTarget }) => key === "Enter" && currentTarget.blur()}
      onBlur={({ currentTarget: { value } }) =>
        value !== instruction && send({ type: "configure", instruction: value })
      }
    />
  );
}
