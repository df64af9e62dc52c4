import { useId, type ReactNode } from "react";
import { DEVICES, type DeviceChoice } from "../../protocol/devices.ts";
import type { MethodOption, MethodPlan } from "../../protocol/queries.ts";
import { Select } from "../shell/Select.tsx";
import { Fold } from "./Fold.tsx";
import { changedOptions, type Choices } from "./job-spec.ts";

type FieldProps = { option: MethodOption; typed: string | undefined; onChange: (text: string) => void };

function Field({ option: { name, default: usual, description, choices }, typed, onChange }: FieldProps): ReactNode {
  const id = useId();
  const shared = { id, "aria-describedby": `${id}-help` };
  const value = typed || String(usual);
  return (
    <div className="field">
      <label htmlFor={id}>{name}</label>
      {typeof usual === "boolean" ? (
        <input
          {...shared}
          type="checkbox"
          checked={value === "true"}
          onChange={({ target }) => onChange(String(target.checked))}
        />
      ) : choices ? (
        <Select
          {...shared}
          label={name}
          value={value}
          options={choices.map((choice) => [`${choice}`, `${choice}`])}
          onChange={onChange}
        />
      ) : (
        <input
          autoComplete="off"
          {...shared}
          placeholder={String(usual)}
          value={typed ?? ""}
          onChange={({ target }) => onChange(target.value)}
        />
      )}
      <small id={`${id}-help`}>{description}</small>
    </div>
  );
}

type Props = { plan: MethodPlan; choices: Choices; onChange: (change: Partial<Choices>) => void };

export function SettingsForm({ plan, choices: { settings, steps, seed, device }, onChange }: Props): ReactNode {
  const changed =
    changedOptions(plan, settings).length + [steps.trim(), seed.trim(), device !== "auto"].filter(Boolean).length;
  return (
    <Fold title="Settings" state={changed > 0 ? `${changed} changed` : "defaults"}>
      <Field
        option={{ name: "Updates", default: plan.steps, description: "How long to train" }}
        typed={steps}
        onChange={(text) => onChange({ steps: text })}
      />
      <Field
        option={{
          name: "Seed",
          default: "random",
          description: "On the CPU, the same seed, data and settings give the same policy",
        }}
        typed={seed}
        onChange={(text) => onChange({ seed: text })}
      />
      <Field
        option={{ name: "Device", default: "auto", choices: ["auto", ...DEVICES], description: "Where to train" }}
        typed={device}
        onChange={(text) => onChange({ device: text as DeviceChoice })}
      />
      {plan.options.map((option) => (
        <Field
          key={option.name}
          option={option}
          typed={settings[option.name]}
          onChange={(text) => onChange({ settings: { ...settings, [option.name]: text } })}
        />
      ))}
      <button
        type="button"
        disabled={changed === 0}
        onClick={() => onChange({ settings: {}, steps: "", seed: "", device: "auto" })}
      >
        Back to the defaults
      </button>
    </Fold>
  );
}
