import type { EpisodeSummary } from "../../protocol/episode.ts";
import { InputError } from "../../protocol/errors.ts";
import type { Clip } from "../../protocol/feedback.ts";

/** Episodes and clips as they are typed and printed: 12, #12 or an id, and 12:30-45 for steps 30 to 45. */
export class EpisodeNames {
  readonly #byId: ReadonlyMap<string, EpisodeSummary>;

  constructor(episodes: readonly EpisodeSummary[]) {
    this.#byId = new Map(episodes.map((episode) => [episode.id, episode]));
  }

  episode(name: string): EpisodeSummary {
    const numbered = [...this.#byId.values()].filter(({ number }) => String(number) === name.replace(/^#/, ""));
    // Episodes copied in from another workspace bring their own numbers.
    if (numbered.length > 1) throw new InputError(`Several episodes have the number ${name}. Name one by its id.`);
    const episode = this.#byId.get(name) ?? numbered[0];
    if (!episode) throw new InputError(`There is no finished episode "${name}". \`reins episodes\` lists them.`);
    return episode;
  }

  clip(text: string): Clip {
    const [, name, first, last = first] = /^([^:]+)(?::(\d+)(?:-(\d+))?)?$/.exec(text) ?? [];
    if (name === undefined)
      throw new InputError(`"${text}" is not a clip. Write 12 for an episode, or 12:30-45 for some of its steps.`);
    const { id, steps } = this.episode(name);
    const [start, end] = first === undefined ? [0, steps] : [Number(first), Number(last) + 1];
    if (start >= end || end > steps)
      throw new InputError(`"${text}" is not within the episode, whose steps run from 0 to ${steps - 1}.`);
    return { episode: id, start, end };
  }

  of(id: string): string {
    const episode = this.#byId.get(id);
    return episode ? `#${episode.number}` : id;
  }

  ofClip({ episode, start, end }: Clip): string {
    return `${this.of(episode)}:${start}-${end - 1}`;
  }
}
