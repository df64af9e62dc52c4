import { join } from "node:path";
import { app, BrowserWindow, dialog, ipcMain, Menu, session } from "electron";
import { messageOf } from "../protocol/errors.ts";
import { CHOOSE_FOLDER, MENU_OPEN } from "./channels.ts";
import { menuTemplate } from "./menu.ts";
import { isOwnPage, mayOpenDevice, webPreferences, withContentSecurityPolicy } from "./security.ts";
import { serverCommand, startServer, type Ending } from "./server-process.ts";

const root = app.getAppPath();
const { argv, env, execPath } = process;
const server = startServer(serverCommand({ root, argv, env, execPath, home: app.getPath("home") }));
let quitting = false;

async function openWindow(url: string): Promise<void> {
  const { defaultSession } = session;
  defaultSession.setPermissionRequestHandler((_contents, _permission, answer) => answer(false));
  defaultSession.setPermissionCheckHandler(
    (_contents, permission, origin) => permission === "hid" && isOwnPage(origin, url),
  );
  defaultSession.setDevicePermissionHandler((details) => mayOpenDevice(details, url));
  // The page asks only for a SpaceMouse, so the first device is the one.
  defaultSession.on("select-hid-device", (event, { deviceList }, choose) => {
    event.preventDefault();
    choose(deviceList[0]?.deviceId);
  });
  defaultSession.webRequest.onHeadersReceived(({ responseHeaders }, answer) =>
    answer({ responseHeaders: withContentSecurityPolicy(responseHeaders) }),
  );
  const menu = Menu.buildFromTemplate(menuTemplate(process.platform));
  Menu.setApplicationMenu(menu);

  const window = new BrowserWindow({
    title: "Reins",
    width: 1440,
    height: 900,
    minWidth: 1024,
    minHeight: 680,
    backgroundColor: "#0b0f16",
    webPreferences: webPreferences(join(root, "dist", "electron", "preload.cjs")),
  });
  window.webContents.setWindowOpenHandler(() => ({ action: "deny" }));
  // The page reloads itself when another task is opened, and that is a navigation too.
  window.webContents.on("will-navigate", (event) => isOwnPage(event.url, url) || event.preventDefault());
  // Windows logs off without `will-quit`.
  window.on("query-session-end", () => app.quit());
  const tellPage = (isOpen: boolean) => () => window.isDestroyed() || window.webContents.send(MENU_OPEN, isOpen);
  for (const { submenu } of menu.items)
    submenu?.on("menu-will-show", tellPage(true)).on("menu-will-close", tellPage(false));

  ipcMain.handle(CHOOSE_FOLDER, async ({ senderFrame }) => {
    if (!isOwnPage(senderFrame?.url, url)) return null;
    const { filePaths } = await dialog.showOpenDialog(window, {
      title: "Export the policy into",
      buttonLabel: "Export here",
      properties: ["openDirectory", "createDirectory"],
    });
    return filePaths[0] ?? null;
  });
  await window.loadURL(url);
}

/** The server first holds the robot, closes the episode and saves the learner. If it could not, it says so. */
async function quit(cause?: Ending): Promise<void> {
  if (quitting) return;
  quitting = true;
  const [stopped] = await Promise.all([server.stop(), app.whenReady()]);
  const failure = cause ?? stopped;
  if (failure) {
    console.error(failure.message);
    dialog.showErrorBox("Reins has stopped", failure.message);
  }
  app.exit(failure?.code ?? 0);
}

app.enableSandbox();
app.on("window-all-closed", () => app.quit());
app.on("will-quit", (event) => {
  event.preventDefault();
  void quit();
});
// This is how `reins` asks, because Windows has no signal that can be caught.
process.on("disconnect", () => void quit());

void server.ended.then(quit);
// Not a top-level await: Electron becomes ready only once this module has finished loading.
Promise.all([server.url, app.whenReady()])
  .then(([url]) => (url === undefined ? undefined : openWindow(url)))
  .catch((error: unknown) => quit({ message: messageOf(error), code: 1 }));
