import { useState, type ReactNode } from "react";
import { useIsShown } from "../shell/screens.ts";
import { DeviceTester } from "./DeviceTester.tsx";
import { RobotSetup } from "./RobotSetup.tsx";

const PARTS = { robot: "Robot and task", controls: "Keys and devices" } as const;

export function ConnectScreen(): ReactNode {
  const shown = useIsShown("connect");
  const [part, setPart] = useState<keyof typeof PARTS>("robot");
  return (
    <div className="connect">
      <div className="choices" role="group" aria-label="What to set up">
        {(Object.keys(PARTS) as (keyof typeof PARTS)[]).map((name) => (
          <button key={name} aria-pressed={part === name} onClick={() => setPart(name)}>
            {PARTS[name]}
          </button>
        ))}
      </div>
      <div hidden={part !== "robot"}>
        <RobotSetup active={shown && part === "robot"} />
      </div>
      {part === "controls" && <DeviceTester active={shown} />}
    </div>
  );
}
