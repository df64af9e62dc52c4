import type { MenuItemConstructorOptions } from "electron";

/** Every shortcut has a modifier or is a function key: the plain keys drive the robot. */
export function menuTemplate(platform: NodeJS.Platform): MenuItemConstructorOptions[] {
  const isMac = platform === "darwin";
  return [
    isMac ? { role: "appMenu" } : { role: "fileMenu" },
    // On macOS a text field can paste and undo only through this menu.
    { role: "editMenu" },
    {
      label: "View",
      submenu: [
        { role: "reload" },
        { type: "separator" },
        { role: "resetZoom" },
        { role: "zoomIn" },
        { role: "zoomOut" },
        { type: "separator" },
        { role: "togglefullscreen" },
        { role: "toggleDevTools" },
      ],
    },
    { role: "windowMenu" },
    ...(isMac ? [] : [{ role: "help" as const, submenu: [{ role: "about" as const }] }]),
  ];
}
