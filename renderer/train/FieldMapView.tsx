import { type ReactNode, useMemo, useState } from "react";
import type { FieldMap, MapRequest } from "../../protocol/queries.ts";
import { ask } from "../session/session.ts";
import { useLoaded } from "../session/use-loaded.ts";
import { Select } from "../shell/Select.tsx";
import { figure } from "../shell/words.ts";

const LEGENDS = {
  thinness: "Bright where there is little data",
  reward: "Bright where it pays most",
  value: "Bright where it is worth most",
};

function Cells({ map: { values, quantity } }: { map: FieldMap }): ReactNode {
  const [least, most] = quantity === "thinness" ? [0, 1] : [Math.min(...values.flat()), Math.max(...values.flat())];
  return (
    <svg viewBox={`0 0 ${values.length} ${values.length}`} role="img" aria-label={LEGENDS[quantity]}>
      {values
        .toReversed()
        .flatMap((row, y) =>
          row.map((value, x) => (
            <rect key={`${x} ${y}`} x={x} y={y} width={1} height={1} opacity={(value - least) / (most - least || 1)} />
          )),
        )}
    </svg>
  );
}

/** What a version has learned, over two observed values of the operator's choice. */
export function FieldMapView({ policy, quantity }: Omit<MapRequest, "fields">): ReactNode {
  const [fields, setFields] = useState<MapRequest["fields"]>();
  const { value: map, error } = useLoaded(
    useMemo(() => () => ask({ kind: "map", policy, quantity, fields }), [policy, quantity, fields]),
  );
  if (!map) return <p className={error ? "bad" : "muted"}>{error ?? "Drawing…"}</p>;
  const options = map.fields.map((name) => [name, name] as const);
  const axes = [
    { title: "Across", ...map.x, choose: (name: string) => setFields([name, map.y.name]) },
    { title: "Up", ...map.y, choose: (name: string) => setFields([map.x.name, name]) },
  ];
  return (
    <figure className="field-map" data-testid={`map-${policy}`}>
      <Cells map={map} />
      <figcaption>
        <small>{LEGENDS[quantity]}</small>
        {axes.map(({ title, name, low, high, choose }) => (
          <div key={title}>
            <small>
              {title}: {figure(low)} to {figure(high)}
            </small>
            <Select label={title} value={name} options={options} onChange={choose} />
          </div>
        ))}
      </figcaption>
    </figure>
  );
}
