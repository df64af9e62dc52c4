import { useState, type MouseEvent, type ReactNode } from "react";
import { counted } from "../../protocol/numbers.ts";
import { type EpisodePreview, type ImportPreview, matchesOf } from "../../protocol/transfer.ts";
import { Lane, Plot } from "../playback/Lane.tsx";
import { rangeOf } from "../playback/plot.ts";
import { OUTCOMES } from "../operate/progress.ts";
import { figure } from "../shell/words.ts";
import { Fold } from "../train/Fold.tsx";

const EPISODES_LISTED = 200;
const CONTENTS_LISTED = 100;

type Props = { preview: ImportPreview; onCut: (seconds: number) => void };

function Plots({ preview: { fields }, episode, onCut }: Props & { episode: EpisodePreview }): ReactNode {
  const { plot = [], start, seconds } = episode;
  const [typed, setTyped] = useState("");
  const cutAt = ({ clientX, currentTarget }: MouseEvent): void => {
    const { left, width } = currentTarget.getBoundingClientRect();
    onCut(Number((start + (seconds * (clientX - left)) / width).toFixed(2)));
  };
  return (
    <div className="plots">
      <form onSubmit={(event) => (event.preventDefault(), onCut(Number(typed)), setTyped(""))}>
        <span className="muted">
          Episode {episode.name}, from {start.toFixed(1)} to {(start + seconds).toFixed(1)} s.{" "}
          {plot.length > 0 ? "Click a plot to cut there." : "It has no plot."}
        </span>
        <input
          autoComplete="off"
          type="number"
          min={0}
          step="any"
          required
          aria-label="Seconds to cut at"
          placeholder="Seconds"
          value={typed}
          onChange={({ target }) => setTyped(target.value)}
        />
        <button>Cut</button>
      </form>
      <div className="lanes" role="group" aria-label="Fields" tabIndex={0}>
        <div className="lane-stack">
          {fields.slice(0, CONTENTS_LISTED).map(({ name, role, min, max }, at) => (
            <Lane
              key={at}
              kind="plot"
              name={role === "action" ? `action ${name}` : name}
              readout={
                <small>
                  {figure(min)} to {figure(max)}
                </small>
              }
              onClick={cutAt}
            >
              {plot[at]?.length ? (
                <Plot
                  name={name}
                  columns={plot[at].length}
                  range={rangeOf([min, max])}
                  series={[{ values: plot[at], look: role === "action" ? "proposal" : "done" }]}
                />
              ) : null}
            </Lane>
          ))}
        </div>
      </div>
    </div>
  );
}

function Sentences({ title, sentences = [] }: { title: string; sentences?: readonly string[] }): ReactNode {
  if (sentences.length === 0) return null;
  return (
    <Fold title={title} state={counted(sentences.length, "item")}>
      {sentences.slice(0, CONTENTS_LISTED).map((sentence) => (
        <p key={sentence}>{sentence}</p>
      ))}
    </Fold>
  );
}

function Mapping({ preview }: Pick<Props, "preview">): ReactNode {
  const matches = matchesOf(preview);
  if (matches.length === 0) return null;
  return (
    <Fold title="Matched" state={`by ${[...new Set(matches.map(({ by }) => by))].join(" and ")}`}>
      <table aria-label="Where the task's values come from">
        <tbody>
          {matches.slice(0, CONTENTS_LISTED).map(({ role, task, data, by }, at) => (
            <tr key={at}>
              <td>
                {task}{" "}
                <small>
                  {role}, from {data}, by {by}
                </small>
              </td>
            </tr>
          ))}
        </tbody>
      </table>
    </Fold>
  );
}

export function PreviewView({ preview, onCut }: Props): ReactNode {
  const { task, sets, episodes, madeTask } = preview;
  const [chosen, choose] = useState(0);
  const episode = episodes[chosen] ?? episodes[0];
  const steps = episodes.reduce((sum, each) => sum + each.steps, 0);
  const contents = sets.flatMap((set) => set.contents);
  return (
    <div className="preview">
      <div className="listing">
        <p data-testid="previewed">
          <strong>{[...new Set(sets.map(({ format }) => format))].join(", ")}</strong>:{" "}
          {counted(episodes.length, "episode")}, {counted(steps, "step")} at {task.rate} Hz
        </p>
        <ul aria-label="Episodes to import">
          {episodes.slice(0, EPISODES_LISTED).map((each, at) => (
            <li key={at}>
              <button className="quiet" aria-pressed={each === episode} title={each.from} onClick={() => choose(at)}>
                <span>{sets.length > 1 ? `${each.from} ${each.name}` : each.name}</span>
                <small>
                  {[
                    counted(each.steps, "step"),
                    each.outcome !== "unknown" && OUTCOMES[each.outcome],
                    !each.isNew && "already here",
                  ]
                    .filter(Boolean)
                    .join(" · ")}
                </small>
              </button>
            </li>
          ))}
          {episodes.length > EPISODES_LISTED && <li className="muted">and {episodes.length - EPISODES_LISTED} more</li>}
        </ul>
        <Fold title="It holds" state={counted(contents.length, "item")}>
          <table>
            <tbody>
              {contents.slice(0, CONTENTS_LISTED).map(({ name, type, count }, at) => (
                <tr key={at}>
                  <td>
                    {name} <small>{type}</small>
                  </td>
                  <td>{count?.toLocaleString("en")}</td>
                </tr>
              ))}
            </tbody>
          </table>
        </Fold>
        <Mapping preview={preview} />
        <Sentences title="Guessed" sentences={preview.guessed} />
        <Sentences title="Left out" sentences={preview.leftOut} />
        {madeTask && (
          <Fold title="Task file" state="made from the data">
            <pre>{madeTask}</pre>
          </Fold>
        )}
      </div>
      {episode && preview.fields.length > 0 && <Plots preview={preview} episode={episode} onCut={onCut} />}
    </div>
  );
}
