import { useEffect, type ReactNode } from "react";
import { planAt } from "../../protocol/plans.ts";
import type { Poses } from "../../protocol/scene.ts";
import { actionComponents } from "../../protocol/task.ts";
import { RecordedCameras } from "../cameras/Cameras.tsx";
import { bindComponents } from "../input/bindings.ts";
import { CloseUpView } from "../scene/CloseUpView.tsx";
import { direction, planOffsets, tellScene } from "../scene/feed.ts";
import { CLOSE_UPS, extentOf, type SceneName } from "../scene/frame.ts";
import { OverviewView, type Camera } from "../scene/OverviewView.tsx";
import { ObservationPlots, type Footage } from "./ObservationPlots.tsx";
import type { Player } from "./player.ts";

const MOST_TRAIL_POINTS = 1000;

type Props = {
  scene: SceneName;
  footage: Footage;
  player: Player;
  camera: Camera;
  /** The redrawn action at each step of the episode. With it, arrows show the actions. */
  labels?: readonly (readonly number[] | undefined)[];
  withKeys?: boolean;
  sameScaleAs?: Footage;
};

const posesOf = ({ replay, span }: Footage): Poses[] => replay.poses.slice(span.start, span.end + 1);

function Scene({
  scene,
  footage: { replay, span },
  player,
  camera,
  labels,
  withKeys = false,
  sameScaleAs,
}: Props): ReactNode {
  const { tool, target } = replay.task.view ?? {};
  useEffect(() => {
    const [own = [], ...others] = [{ replay, span }, sameScaleAs ?? []].flat().map(posesOf);
    const extent = extentOf([own, ...others], { tool, target });
    const way = own.map((poses) => poses[tool ?? ""]?.position);
    const stride = Math.ceil(way.length / MOST_TRAIL_POINTS);
    const trail = way.flatMap((point, index) => (point && index % stride === 0 ? [point] : []));
    tellScene({ type: "frame", change: { scenery: { shapes: replay.shapes, tool, target }, trail, extent } }, scene);
  }, [scene, replay, span, sameScaleAs, tool, target]);

  useEffect(() => {
    const bound = bindComponents(actionComponents(replay.task));
    const show = (): void => {
      const index = Math.min(span.end, span.start + player.head.get().step);
      const step = labels && replay.steps[index];
      const byHand = step?.driver === "human";
      const arrows = {
        policy: direction(byHand ? step.proposal : step?.action, bound),
        operator: direction(byHand ? step.action : null, bound),
        label: direction(labels?.[index], bound),
      };
      const plan = planOffsets((labels && planAt(replay.steps, index)) ?? [], replay.task.rate, bound);
      tellScene(
        { type: "frame", change: { poses: replay.poses[index] ?? replay.poses.at(-1) ?? {}, arrows, plan } },
        scene,
      );
    };
    show();
    return player.head.subscribe(show);
  }, [scene, replay, span, player, labels]);

  return (
    <>
      <OverviewView scene={scene} camera={camera} withKeys={withKeys}>
        {labels && (
          <p className="legend">
            <span className="policy">Policy</span>
            <span className="operator">Operator</span>
            <span className="label">Redrawn</span>
          </p>
        )}
      </OverviewView>
      {tool &&
        target &&
        CLOSE_UPS.map((view) => <CloseUpView key={view} scene={scene} view={view} withKeys={withKeys} />)}
    </>
  );
}

/** A recording at the player's step: its scene, or else its observations. */
export function ClipStage(props: Props): ReactNode {
  const { task, shapes } = props.footage.replay;
  const views = shapes.length === 0 ? "plots" : task.view?.tool && task.view.target ? "all" : "overview";
  const stage = (
    <div className="clip-stage" data-views={views}>
      {views === "plots" ? <ObservationPlots {...props} /> : <Scene {...props} />}
    </div>
  );
  if (!task.cameras?.length) return stage;
  return (
    <div className="with-cameras">
      {stage}
      <RecordedCameras {...props} />
    </div>
  );
}
