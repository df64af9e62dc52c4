import type { ReactNode } from "react";
import { PLANES, type CloseUp, type SceneName } from "./frame.ts";
import { SceneCanvas, useLinearKeys } from "./scene-parts.tsx";

const TITLES = { top: "Top", front: "Front", side: "Side" };

type Props = { view: CloseUp; scene?: SceneName; withKeys?: boolean };

export function CloseUpView({ view, scene = "live", withKeys = true }: Props): ReactNode {
  const keys = useLinearKeys();
  const [across, up] = PLANES[view].map((axis) => withKeys && keys[axis]);
  return (
    <figure className={`view ${view}`}>
      <SceneCanvas scene={scene} view={view} label={`${TITLES[view]} view of the tool and its target`} />
      <figcaption>{TITLES[view]}</figcaption>
      {across && <kbd className="edge left">← {across.negative}</kbd>}
      {across && <kbd className="edge right">{across.positive} →</kbd>}
      {up && <kbd className="edge up">↑ {up.positive}</kbd>}
      {up && <kbd className="edge down">↓ {up.negative}</kbd>}
    </figure>
  );
}
