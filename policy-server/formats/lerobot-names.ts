/** Where an export keeps what LeRobot has no place for. LeRobot loads these and its policies pass them over. */
export const OWN = {
  taskFile: "meta/reins.yaml",
  /** Columns of the data. `timestamp` is evenly spaced, as LeRobot needs; ticks are not. */
  time: "reins.time",
  /** 1 or 0, and -1 where it is not known. */
  human: "reins.human",
  /** 1 for good, -1 for bad and 0 for neither. */
  mark: "reins.mark",
  /** Columns of the table of episodes. */
  id: "reins/id",
  operator: "reins/operator",
  /** Empty for an episode that had none, whose LeRobot task is then the task's own description. */
  instruction: "reins/instruction",
  outcome: "reins/outcome",
  lastObservation: "reins/last_observation",
} as const;
