import { RotateCcw, RotateCw, ZoomIn, ZoomOut } from "lucide-react";
import { useEffect, type PointerEvent, type ReactNode, type WheelEvent } from "react";
import { clamp } from "../../protocol/numbers.ts";
import { hasWebGL, tellScene } from "./feed.ts";
import type { Orbit, SceneName } from "./frame.ts";
import { createStore, useValue, type Store } from "../session/store.ts";
import { SceneCanvas, useLinearKeys } from "./scene-parts.tsx";

const RADIANS_PER_PIXEL = 0.008;
const RADIANS_PER_PRESS = Math.PI / 8;
const ZOOM_PER_PRESS = 1.4;

/** Views that share a camera turn together. */
export type Camera = { readonly home: Orbit; readonly orbit: Store<Orbit> };

export function createCamera(home: Orbit): Camera {
  return { home, orbit: createStore(home) };
}

/** Which way each key moves the tool, as seen from the camera. */
function Compass({ orbit: { azimuth, elevation } }: { orbit: Orbit }): ReactNode {
  const keys = useLinearKeys();
  const [sin, cos, tilt] = [Math.sin(azimuth), Math.cos(azimuth), Math.sin(elevation)];
  const onScreen = [
    [cos, sin * tilt],
    [sin, -cos * tilt],
    [0, -Math.cos(elevation)],
  ] as const;
  return (
    <svg className="compass" viewBox="-56 -56 112 112" aria-hidden>
      {onScreen.map(([x, y], axis) => {
        const reach = 34 + 9 / Math.max(0.2, Math.hypot(x, y));
        return (
          keys[axis] && (
            <g key={axis}>
              <line x1={-34 * x} y1={-34 * y} x2={34 * x} y2={34 * y} />
              <text x={reach * x} y={reach * y}>
                {keys[axis].positive}
              </text>
              <text x={-reach * x} y={-reach * y}>
                {keys[axis].negative}
              </text>
            </g>
          )
        );
      })}
    </svg>
  );
}

type Props = { scene: SceneName; camera: Camera; withKeys: boolean; children?: ReactNode };

export function OverviewView({ scene, camera, withKeys, children }: Props): ReactNode {
  const orbit = useValue(camera.orbit);
  const canDraw = useValue(hasWebGL);
  useEffect(() => tellScene({ type: "orbit", orbit }, scene), [orbit, scene]);

  const move = (left: number, up: number, closer: number): void => {
    const { azimuth, elevation, zoom } = camera.orbit.get();
    camera.orbit.set({
      azimuth: azimuth - left,
      elevation: clamp(elevation + up, 0.02, 1.5),
      zoom: clamp(zoom * closer, 0.4, 6),
    });
  };
  const turn = ({ buttons, movementX, movementY }: PointerEvent): void => {
    if (buttons === 1) move(movementX * RADIANS_PER_PIXEL, movementY * RADIANS_PER_PIXEL, 1);
  };
  const zoomBy = ({ deltaY }: WheelEvent): void => move(0, 0, Math.exp(-deltaY / 600));
  const buttons = [
    ["Turn the view left", RotateCw, -RADIANS_PER_PRESS, 1],
    ["Turn the view right", RotateCcw, RADIANS_PER_PRESS, 1],
    ["Zoom out", ZoomOut, 0, 1 / ZOOM_PER_PRESS],
    ["Zoom in", ZoomIn, 0, ZOOM_PER_PRESS],
  ] as const;

  return (
    <figure
      className="view overview"
      onPointerMove={turn}
      onWheel={zoomBy}
      onDoubleClick={() => camera.orbit.set(camera.home)}
    >
      <SceneCanvas scene={scene} view="overview" label="3D view of the robot" />
      <figcaption onDoubleClick={(event) => event.stopPropagation()}>
        3D
        {buttons.map(([label, Icon, left, closer]) => (
          <button
            key={label}
            className="quiet"
            aria-label={label}
            title={`${label}. You can also drag and scroll`}
            onClick={() => move(left, 0, closer)}
          >
            <Icon size={14} />
          </button>
        ))}
      </figcaption>
      {!canDraw && <p className="view-note">The 3D view needs WebGL, which is off here. Everything else works.</p>}
      {withKeys && <Compass orbit={orbit} />}
      {canDraw && children}
    </figure>
  );
}
