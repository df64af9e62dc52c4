import { join } from "node:path";
import { app, BrowserWindow, dialog, ipcMain, Menu, session } from "electron";
import { messageOf } from "../protocol/errors.ts";
import { CHOOSE_FOLDER } from "./channels.ts";
import { menuTemplate } from "./menu.ts";
import { isOwnPage, webPreferences, withContentSecurityPolicy } from "./security.ts";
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
  // The page asks only for a SpaceMouse, so the first device is the one.
  defaultSession.on("select-hid-device", (event, { deviceList }, choose) => {
    event.preventDefault();
    choose(deviceList[0]?.deviceId);
  });
  defaultSession.webRequest.onHeadersReceived(({ responseHeaders }, answer) =>
    answer({ responseHeaders: withContentSecurityPolicy(responseHeaders) }),
  );
  Menu.setApplicationMenu(Menu.buildFromTemplate(menuTemplate(process.platform)));

  const window = new BrowserWindow({
    title: "Reins",
    width: 1440,
    height: 900,
    minWidth: 1100,
    minHeight: 680,
    backgroundColor: "#0b0f16",
    webPreferences: webPreferences(join(root, "dist", "electron", "preload.cjs")),
  });
  window.webContents.setWindowOpenHandler(() => ({ action: "deny" }));
  window.webContents.on("will-navigate", (event) => event.preventDefault());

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

async function fail({ message, code }: Ending): Promise<void> {
  if (quitting) return;
  quitting = true;
  console.error(message);
  await Promise.all([app.whenReady(), server.stop()]);
  dialog.showErrorBox("Reins has stopped", message);
  app.exit(code);
}

app.enableSandbox();
app.on("window-all-closed", () => app.quit());
app.on("will-quit", (event) => {
  // The server first holds the robot, closes the episode and saves the learner.
  event.preventDefault();
  quitting = true;
  void server.stop().then(() => app.exit(0));
});

void server.ended.then(fail);
// Not a top-level await: Electron becomes ready only once this module has finished loading.
Promise.all([server.url, app.whenReady()])
  .then(([url]) => (url === undefined ? undefined : openWindow(url)))
  .catch((error: unknown) => fail({ message: messageOf(error), code: 1 }));
