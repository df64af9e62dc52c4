import { X } from "lucide-react";
import type { ReactNode } from "react";
import type { ImportOptions, ImportPreview } from "../../protocol/transfer.ts";
import { Select } from "../shell/Select.tsx";

type Props = {
  options: ImportOptions;
  apart: boolean;
  preview: ImportPreview | undefined;
  onOptions: (options: ImportOptions) => void;
  onApart: (apart: boolean) => void;
};

type Choices = readonly (readonly [value: string, text: string])[];

const PAUSES_S = [0.5, 1, 2, 3, 5, 10, 30];
const RATES = [5, 10, 15, 20, 25, 30, 50, 100];

export function ImportChoices({ options, apart, preview, onOptions, onApart }: Props): ReactNode {
  const choice = (
    label: string,
    key: keyof ImportOptions,
    choices: Choices,
    read: (text: string) => unknown = String,
  ): ReactNode => (
    <label>
      <small>{label}</small>
      <Select
        label={label}
        value={String(options[key] ?? "")}
        options={choices}
        onChange={(value) => onOptions({ ...options, [key]: value === "" ? undefined : read(value) })}
      />
    </label>
  );
  const bags = preview?.sets.filter(({ format }) => format.endsWith("bag")) ?? [];
  const topics = (pattern: RegExp, chosen: string | undefined): Choices => {
    const fitting = bags.flatMap(({ contents }) => contents.filter(({ type, count }) => count && pattern.test(type)));
    return [...new Set([...fitting.map(({ name }) => name), ...(chosen ? [chosen] : [])])].map((name) => [name, name]);
  };
  const [markers, switches] = [topics(/^std_msgs\//, options.cutOn), topics(/Bool$/, options.humanOn)];
  return (
    <div className="import-choices">
      <label>
        <small>Into</small>
        <Select
          label="Into"
          value={apart ? "apart" : "here"}
          options={[
            ["here", "This workspace, if it fits"],
            ["apart", "A workspace of its own"],
          ]}
          onChange={(value) => onApart(value === "apart")}
        />
      </label>
      {choice("Mark", "mark", [
        ["", "As in the data"],
        ["good", "All good"],
        ["bad", "All bad"],
      ])}
      {choice("Who drove", "driver", [
        ["", "As in the data"],
        ["human", "A person"],
        ["policy", "A policy"],
      ])}
      {choice("Actions", "actions", [
        ["", "Recorded, or else motion"],
        ["motion", "Its own motion"],
        ["none", "None"],
      ])}
      {(preview?.madeTask ?? options.rate) &&
        choice(
          "Rate, if it has none",
          "rate",
          [["", "Default"], ...RATES.map((hz) => [String(hz), `${hz} Hz`] as const)],
          Number,
        )}
      {choice(
        "Cut at pauses",
        "cutPauses",
        [["", "No"], ...PAUSES_S.map((s) => [String(s), `Of ${s} s or more`] as const)],
        Number,
      )}
      {markers.length > 0 && choice("Cut on a topic", "cutOn", [["", "No"], ...markers])}
      {switches.length > 0 && choice("A person drives while", "humanOn", [["", "Not recorded"], ...switches])}
      {choice(
        "Cameras",
        "video",
        [
          ["", "Keep"],
          ["false", "Leave out"],
        ],
        () => false,
      )}
      {options.cutAt?.map((seconds, at, all) => (
        <button
          key={at}
          aria-label={`Remove the cut at ${seconds} s`}
          onClick={() => onOptions({ ...options, cutAt: all.length > 1 ? all.toSpliced(at, 1) : undefined })}
        >
          Cut at {seconds} s <X size={14} />
        </button>
      ))}
    </div>
  );
}
