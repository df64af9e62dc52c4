import type { ReactNode } from "react";
import { PLANES, type CloseUp } from "../scene/frame.ts";
import { SceneCanvas, useLinearKeys } from "./scene-parts.tsx";

const TITLES = { top: "Top", front: "Front", side: "Side" };

export function CloseUpView({ view }: { view: CloseUp }): ReactNode {
  const keys = useLinearKeys();
  const [across, up] = PLANES[view].map((axis) => keys[axis]);
  return (
    <figure className={`view ${view}`}>
      <SceneCanvas view={view} label={`${TITLES[view]} view of the tool and its target`} />
      <figcaption>{TITLES[view]}</figcaption>
      {across && <kbd className="edge left">← {across.negative}</kbd>}
      {across && <kbd className="edge right">{across.positive} →</kbd>}
      {up && <kbd className="edge up">↑ {up.positive}</kbd>}
      {up && <kbd className="edge down">↓ {up.negative}</kbd>}
    </figure>
  );
}
