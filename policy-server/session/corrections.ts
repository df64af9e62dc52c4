import type { EpisodeSoFar } from "../../protocol/episode.ts";
import type { Station } from "../control/station.ts";

/** A long takeover is passed on in parts of this length. */
const PART_SECONDS = 5;

/** Tells of each takeover as soon as it is on the disk, so that it can be learned before its episode ends. */
export function onCorrection(station: Station, tell: (episode: EpisodeSoFar) => void): void {
  let untold = 0;
  station.on("ended", () => (untold = 0));
  station.on("tick", ({ step: { driver } }) => {
    const isDue = driver === "human" ? ++untold >= PART_SECONDS * station.robot.task.rate : untold > 0;
    if (!isDue) return;
    untold = 0;
    void station.corrections().then((episode) => episode && tell(episode));
  });
}
