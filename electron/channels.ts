/** The one request that the page can make of the shell. */
export const CHOOSE_FOLDER = "reins:choose-folder";
/** The shell tells the page whether a menu has the keys. */
export const MENU_OPEN = "reins:menu-open";
