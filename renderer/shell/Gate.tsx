import type { ReactNode } from "react";
import logo from "../logo.svg";
import { useSession } from "../session/session.ts";
import type { ConnectionState } from "../session/state.ts";

const WHOLE_ADDRESS = "Open the whole address that Reins printed in the terminal, including the part after #token=.";
const CONNECTING = { title: "Connecting…", text: "Waiting for the Reins server." };

const EXPLANATIONS: Record<ConnectionState, { title: string; text: string }> = {
  connecting: CONNECTING,
  open: CONNECTING,
  noToken: { title: "This address has no token", text: WHOLE_ADDRESS },
  refused: { title: "The server refused this token", text: `It makes a new one each time it starts. ${WHOLE_ADDRESS}` },
  lost: {
    title: "No connection to the Reins server",
    text: "This window cannot drive or stop the robot: if it is moving, use its own stop. Check the terminal that runs Reins. This page keeps trying, and nothing starts until you start it.",
  },
};

/** Covers the screen for as long as there is no live status to show. */
export function Gate(): ReactNode {
  const connection = useSession((state) => state.connection);
  const preparing = useSession((state) => state.preparing);
  const { title, text } = preparing
    ? {
        title: "Setting up your workspace",
        text: "In a new one on the simulator, a scripted operator records a few demonstrations, and a policy is half trained on them for you to correct.",
      }
    : EXPLANATIONS[connection];
  const isFault = connection !== "open" && connection !== "connecting";
  return (
    <div className="gate" data-testid="gate" data-fault={isFault || undefined}>
      <section role={isFault ? "alert" : "status"}>
        <img src={logo} alt="" width={56} height={56} />
        <h1>{title}</h1>
        <p>{text}</p>
        {preparing && (
          <>
            <progress value={preparing.fraction} aria-label="Setting up" />
            <p className="muted">{preparing.activity}</p>
          </>
        )}
      </section>
    </div>
  );
}
