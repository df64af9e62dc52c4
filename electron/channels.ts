/** The one request that the page can make of the shell. */
export const CHOOSE_FOLDER = "reins:choose-folder";
