import type { ReactNode } from "react";
import type { PolicyImportOptions, PolicyPreview, PortQuestion } from "../../protocol/bases.ts";
import { Select } from "../shell/Select.tsx";

type Props = {
  options: PolicyImportOptions;
  preview: PolicyPreview | undefined;
  questions: readonly PortQuestion[];
  onOptions: (options: PolicyImportOptions) => void;
};

const EDIT_LIMITS = [0.02, 0.05, 0.1, 0.25, 0.5, 1];
const DENOISING_STEPS = [5, 10, 20, 50];
const limitText = (share: number): string =>
  share === 1 ? "The whole range" : `${Math.round(100 * share)}% of the range`;

/** From "state=0-5; image=wrist". */
function mapIn(text: string): Record<string, string> {
  const pairs = text.split(";").map((pair) => pair.split("=").map((part) => part.trim()));
  return Object.fromEntries(pairs.flatMap(([port, source]) => (port && source ? [[port, source]] : [])));
}

export function PolicyChoices({ options, preview, questions, onOptions }: Props): ReactNode {
  const choice = (
    label: string,
    value: string,
    choices: readonly (readonly [string, string])[],
    change: (value: string) => PolicyImportOptions,
  ): ReactNode => (
    <label key={label}>
      <small>{label}</small>
      <Select
        label={label}
        value={value}
        options={choices}
        onChange={(chosen) => onOptions({ ...options, ...change(chosen) })}
      />
    </label>
  );
  const mapText = Object.entries(options.map ?? {})
    .map((pair) => pair.join("="))
    .join("; ");
  const withPort = (port: string, source: string): PolicyImportOptions => {
    const entries = Object.entries({ ...options.map, [port]: source }).filter(([, each]) => each);
    return { map: entries.length > 0 ? Object.fromEntries(entries) : undefined };
  };
  return (
    <div className="import-choices">
      {questions.map(({ port, choices }) =>
        choice(
          port ? `What feeds ${port}` : "Which is the action",
          (port ? options.map?.[port] : options.output) ?? "",
          [
            ["", preview?.questions.some((open) => open.port === port) ? "Choose…" : "Whatever is left"],
            ...choices.map(
              ({ source, label }) => [source, label === source || !port ? label : `${label} (${source})`] as const,
            ),
          ],
          (source) => (port ? withPort(port, source) : { output: source || undefined }),
        ),
      )}
      {choice(
        "Its actions are",
        options.normalised ? "unit" : "",
        [
          ["", "In the robot's units"],
          ["unit", "From -1 to 1"],
        ],
        (value) => ({ normalised: value === "unit" || undefined }),
      )}
      {choice(
        "Corrections may change",
        String(options.editLimit ?? preview?.editLimit ?? ""),
        [
          ...((options.editLimit ?? preview?.editLimit) ? [] : [["", "The usual share"] as const]),
          ...EDIT_LIMITS.map((share) => [String(share), limitText(share)] as const),
        ],
        (value) => ({ editLimit: Number(value) || undefined }),
      )}
      {(options.denoisingSteps ?? preview?.kind.endsWith("Diffusion")) &&
        choice(
          "Denoising steps",
          String(options.denoisingSteps ?? ""),
          [["", "Its own"], ...DENOISING_STEPS.map((count) => [`${count}`, `${count}`] as const)],
          (value) => ({ denoisingSteps: Number(value) || undefined }),
        )}
      {(options.imageRange ??
        (preview?.kind === "ONNX" && preview.mapping.some(([, meaning]) => meaning.startsWith("the camera")))) &&
        choice(
          "Its pictures are",
          options.imageRange ?? "unit",
          [
            ["unit", "From 0 to 1"],
            ["byte", "From 0 to 255"],
            ["imagenet", "Standardised for ImageNet"],
          ],
          (value) => ({ imageRange: value as PolicyImportOptions["imageRange"] }),
        )}
      <label className="port-overrides">
        <small>Feed ports otherwise</small>
        <input
          key={mapText}
          placeholder="state=0-5; image=wrist"
          autoComplete="off"
          defaultValue={mapText}
          onKeyUp={({ key, currentTarget }) => key === "Enter" && currentTarget.blur()}
          onBlur={({ currentTarget: { value } }) =>
            value !== mapText && onOptions({ ...options, map: value.trim() ? mapIn(value) : undefined })
          }
        />
      </label>
    </div>
  );
}
