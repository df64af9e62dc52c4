import { useEffect, type ReactNode } from "react";
import { isActive } from "../../protocol/jobs.ts";
import { useIsBlank, useIsBlind, useSession } from "../session/session.ts";
import { useValue } from "../session/store.ts";
import { screen, needsNoWorkspace, SCREENS, TABS } from "./screens.ts";

/** With Alt, because the plain digits lie just above the driving keys. */
function switchByKey(event: KeyboardEvent): void {
  const name = event.code === "Digit0" ? "home" : TABS.find((_, index) => event.code === `Digit${index + 1}`);
  const typesASymbol = event.target instanceof HTMLTextAreaElement && !/^\d$/.test(event.key);
  if (!name || !event.altKey || event.ctrlKey || event.metaKey || typesASymbol) return;
  event.preventDefault();
  screen.set(name);
}

export function Tabs(): ReactNode {
  const shown = useValue(screen);
  const [isBlind, isBlank] = [useIsBlind(), useIsBlank()];
  const running = useSession(({ jobs }) => jobs.filter(isActive).length);
  useEffect(() => {
    if (isBlind) return;
    window.addEventListener("keydown", switchByKey);
    return () => window.removeEventListener("keydown", switchByKey);
  }, [isBlind]);
  return (
    <nav className="tabs" aria-label="Screens">
      {TABS.map((name, index) => (
        <button
          key={name}
          aria-current={name === shown && "page"}
          aria-keyshortcuts={`Alt+${index + 1}`}
          disabled={isBlind ? name !== "operate" : isBlank && !needsNoWorkspace(name)}
          title={isBlind ? "End the blind trial first" : `Alt+${index + 1}`}
          onClick={() => screen.set(name)}
        >
          {SCREENS[name]}
          {name === "train" && running > 0 && <small>{running} running</small>}
        </button>
      ))}
    </nav>
  );
}
