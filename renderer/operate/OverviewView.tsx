import { useEffect, useState, type PointerEvent, type ReactNode, type WheelEvent } from "react";
import { hasWebGL, tellScene } from "../scene/feed.ts";
import { HOME_ORBIT, type Orbit } from "../scene/frame.ts";
import { useSession } from "../session/session.ts";
import { useStore } from "../session/store.ts";
import { SceneCanvas, useLinearKeys } from "./scene-parts.tsx";

const RADIANS_PER_PIXEL = 0.008;
const clamp = (value: number, low: number, high: number): number => Math.min(high, Math.max(low, value));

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

export function OverviewView(): ReactNode {
  const [orbit, setOrbit] = useState(HOME_ORBIT);
  const canDraw = useStore(hasWebGL, (has) => has);
  const hasScene = useSession(({ shapes }) => shapes.length > 0);
  useEffect(() => tellScene({ type: "orbit", orbit }), [orbit]);

  const turn = ({ buttons, movementX, movementY }: PointerEvent): void => {
    if (buttons !== 1) return;
    setOrbit(({ azimuth, elevation, zoom }) => ({
      azimuth: azimuth - movementX * RADIANS_PER_PIXEL,
      elevation: clamp(elevation + movementY * RADIANS_PER_PIXEL, 0.02, 1.5),
      zoom,
    }));
  };
  const zoomBy = ({ deltaY }: WheelEvent): void =>
    setOrbit((old) => ({ ...old, zoom: clamp(old.zoom * Math.exp(-deltaY / 600), 0.4, 6) }));

  return (
    <figure className="view overview" onPointerMove={turn} onWheel={zoomBy} onDoubleClick={() => setOrbit(HOME_ORBIT)}>
      <SceneCanvas view="overview" label="3D view of the robot" />
      <figcaption>
        3D <span className="muted">Drag to turn, scroll to zoom</span>
      </figcaption>
      {!canDraw && <p className="view-note">The 3D view needs WebGL, which is off here. Everything else works.</p>}
      {canDraw && !hasScene && <p className="view-note">Waiting for the robot's markers.</p>}
      <Compass orbit={orbit} />
      <p className="legend">
        <span className="policy">Policy proposes</span>
        <span className="operator">Operator does</span>
      </p>
    </figure>
  );
}
