import type { ReactNode } from "react";
import { AILMENTS, type Finding, isFault } from "../../protocol/health.ts";
import { stepsOf } from "../shell/words.ts";
import { player, select } from "./review-state.ts";

/** Choosing a finding selects its steps, so that one key marks them bad. */
export function HealthPanel({ findings = [] }: { findings: readonly Finding[] | undefined }): ReactNode {
  if (findings.length === 0) return null;
  return (
    <section className="panel health">
      <h2>Data health</h2>
      <ul aria-label="Data health">
        {findings.map((finding, at) => (
          <li key={at}>
            <button
              className="quiet"
              title={`Select ${stepsOf(finding)}`}
              onClick={({ currentTarget, detail }) => {
                select(finding.start, finding.end - 1);
                player.seek(finding.start);
                if (detail > 0) currentTarget.blur();
              }}
            >
              <strong className={isFault(finding) ? "warning" : undefined}>{AILMENTS[finding.kind]}</strong>{" "}
              <span className="muted">{finding.text}</span>
            </button>
          </li>
        ))}
      </ul>
    </section>
  );
}
