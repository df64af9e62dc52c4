/** What the Home screen lists. */

/** The empty workspace that is open while the operator has chosen none. Nothing is ever recorded in it. */
export const BLANK_FOLDER = ".blank";

export type WorkspaceEntry = {
  readonly folder: string;
  /** The task's name; null if its file cannot be read, and then `problem` says why. */
  readonly task: string | null;
  readonly problem: string | null;
  readonly episodes: number;
  readonly policies: number;
  /** The bridge that it was last connected to. */
  readonly robot: string | null;
  readonly simulated: boolean;
  readonly openedAt: string | null;
};

export type HomeListing = {
  /** Where new workspaces are made. */
  readonly folder: string;
  /** The last opened comes first. */
  readonly workspaces: readonly WorkspaceEntry[];
  readonly builtIn: readonly { readonly name: string; readonly description: string }[];
};
