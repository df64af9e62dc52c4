/** The boxes under each observation, camera and command of the draft. */
import type { ReactNode } from "react";
import { Box, ChoiceBox, shown } from "./Box.tsx";
import { withValue, type Entry } from "./draft.ts";
import type { Editing } from "./TopicBrowser.tsx";

const MODES = [
  ["", "Choose a mode"],
  ["velocity", "Velocity"],
  ["delta", "Delta"],
  ["position", "Position"],
  ["gripper", "Gripper"],
] as const;

const AXES = [
  ["", "The base's"],
  ["tool", "The tool's"],
] as const;
const TARES = [
  ["", "Never"],
  ["episode", "Each episode"],
  ["once", "Once"],
] as const;

export type EntryProps = Editing & { entry: Entry; index: number };

export function CommandForm({ entry, index, ...editing }: EntryProps): ReactNode {
  const at = (...keys: string[]): Editing & { path: (string | number)[] } => ({
    ...editing,
    path: ["action", index, ...keys],
  });
  return (
    <div className="boxes" role="group" aria-label={`Command ${shown(entry.topic)}`}>
      <Box {...at(entry.names ? "names" : "fields")} kind="names" />
      <ChoiceBox {...at("mode")} options={MODES} />
      {["limit", "min", "max", "max_step"].map((key) => (
        <Box key={key} {...at(key)} />
      ))}
      {shown(entry.type).endsWith("Stamped") && <Box {...at("frame")} kind="text" />}
      {entry.target !== undefined && (
        <>
          <Box {...at("target", "min")} />
          <Box {...at("target", "max")} />
          <ChoiceBox {...at("target", "axes")} options={AXES} />
          <Box {...at("measured", "topic")} kind="text" />
        </>
      )}
    </div>
  );
}

export function ObservationForm({ entry, index, ...editing }: EntryProps): ReactNode {
  const isForce = /Wrench/.test(shown(entry.type)) || entry.field === "effort";
  return (
    <>
      <div className="max-age" role="group" aria-label={`Age of ${shown(entry.topic)}`}>
        <Box {...editing} path={["observation", index, "max_age"]} />
        ticks (2 if empty), or never if it is sent once
      </div>
      {isForce && (
        <div className="boxes" role="group" aria-label={`Conditioning of ${shown(entry.topic)}`}>
          <ChoiceBox {...editing} path={["observation", index, "tare"]} options={TARES} />
          <Box {...editing} path={["observation", index, "low_pass"]} />
        </div>
      )}
    </>
  );
}

export function CameraForm({ entry, index, ...editing }: EntryProps): ReactNode {
  const setLearned = (isLearned: boolean): void =>
    editing.onChange(withValue(editing.text, ["cameras", index, "learn"], isLearned ? undefined : false));
  return (
    <div className="boxes" role="group" aria-label={`Camera ${shown(entry.topic)}`}>
      <Box {...editing} path={["cameras", index, "name"]} kind="text" />
      <Box {...editing} path={["cameras", index, "max_age"]} />
      <label className="tick">
        <input type="checkbox" checked={entry.learn !== false} onChange={({ target }) => setLearned(target.checked)} />
        The policy sees it
      </label>
    </div>
  );
}
