import type { ReactNode } from "react";
import { LONGEST_NAME } from "../../protocol/operators.ts";
import { isRunning, send, useStatus } from "../session/session.ts";

/** It cannot hold the focus while the robot runs, or it would take the driving keys. */
export function OperatorName(): ReactNode {
  const [name = "", running] = [useStatus((status) => status.operatorName), useStatus(isRunning)];
  return (
    <input
      key={name}
      aria-label="Your name"
      placeholder="Your name, for the log"
      autoComplete="off"
      defaultValue={name}
      maxLength={LONGEST_NAME}
      disabled={running}
      onKeyUp={({ key, currentTarget }) => key === "Enter" && currentTarget.blur()}
      onBlur={({ currentTarget: { value } }) => value !== name && send({ type: "configure", operatorName: value })}
    />
  );
}
