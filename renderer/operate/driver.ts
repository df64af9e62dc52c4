import type { Status } from "../../protocol/messages.ts";

export type Tone = "policy" | "human" | "scripted" | "asking" | "held" | "stopped" | "resetting";

export type DriverText = { readonly tone: Tone; readonly title: string; readonly advice: string };

const sentences = (...parts: (string | null | false)[]): string => parts.filter(Boolean).join(" ");

/** Who drives, and what this window's operator can do about it. */
export function describeDriver(status: Status, hasGuesses = false): DriverText {
  const { mode, cause, seat, scripted, simulated, demo, link, guard, onboard } = status;
  const policy = onboard ? (guard?.state?.policy?.id ?? null) : status.policy;
  const mine = seat === "yours";
  const advise = (text: string): string => (mine ? text : "This window is only watching.");
  const scriptedAdvice = advise(
    `The scripted ${scripted} operator is teaching. Touch a key to take the controls back.`,
  );
  const toStart = (verb: string): string => {
    if (hasGuesses) return advise("Nothing moves until you have confirmed what Reins guessed.");
    return advise(link.connected ? `Press Enter to ${verb}.` : `When the link is back, press Enter to ${verb}.`);
  };
  if (link.url === "")
    return {
      tone: "stopped",
      title: "No robot",
      advice: status.away
        ? `You can review, train and export. When ${status.away.url} is back, reconnect at the top of the window.`
        : "You can review, train and export. Connect one on the Connect screen.",
    };
  if (guard?.state?.mode === "alone" && (mode === "held" || mode === "stopped")) {
    const advice = sentences(
      `Its own policy drives${guard.state.logged === undefined ? ", and nothing is logged" : ""}.`,
      toStart("join it"),
      "Esc stops it.",
    );
    return { tone: "policy", title: "Driving by itself", advice };
  }
  if (status.holdUnconfirmed) {
    const advice = sentences("The bridge has not confirmed the hold. Use the hardware stop.", cause);
    return { tone: "held", title: "May still be moving", advice };
  }
  switch (mode) {
    case "held":
      return { tone: "held", title: "Holding", advice: sentences(cause, toStart("start again")) };
    case "stopped": {
      const isEmergency = /emergency/i.test(cause ?? "");
      if (isEmergency) return { tone: "held", title: "Stopped", advice: sentences(cause, toStart("start again")) };
      const advice = sentences(cause, toStart(demo || policy === null ? "record a demonstration" : "start"));
      return { tone: "stopped", title: "Stopped", advice };
    }
    case "resetting":
      return { tone: "resetting", title: "Resetting", advice: cause ?? "The next episode is about to begin." };
    case "asking":
      return {
        tone: "asking",
        title: "Asking for help",
        advice: scripted
          ? scriptedAdvice
          : advise("The policy is unsure and waits. Take over, or press Enter to let it carry on."),
      };
    case "handback":
    case "policy": {
      const title = mode === "policy" ? "Policy driving" : "Handing back";
      return {
        tone: "policy",
        title,
        advice: scripted
          ? scriptedAdvice
          : advise(
              status.nudge && !onboard
                ? "Keys and sticks nudge it. Hold Space to take over."
                : "Touch a key or a stick to take over.",
            ),
      };
    }
    case "human": {
      if (scripted) return { tone: "scripted", title: "Script driving", advice: scriptedAdvice };
      const handBack = simulated
        ? "Let go to hand back. Hold Space to keep the controls."
        : "To hand back, press and release Space or a trigger.";
      // Record demos holds from the next episode on.
      const isDemo = status.episodeKind ? status.episodeKind === "demo" : demo;
      const advice = advise(isDemo || policy === null ? "Demonstration: you drive the whole episode." : handBack);
      return { tone: "human", title: mine ? "You are driving" : "Operator driving", advice };
    }
  }
}
