import type { DevicePermissionHandlerHandlerDetails, WebPreferences } from "electron";
import { isSpaceMouseModel } from "../protocol/space-mouse.ts";

const CONTENT_SECURITY_POLICY =
  "default-src 'self'; img-src 'self' data:; object-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

export function webPreferences(preload: string): WebPreferences {
  return {
    preload,
    sandbox: true,
    contextIsolation: true,
    nodeIntegration: false,
    webviewTag: false,
    spellcheck: false,
    // A throttled window would miss its heartbeat, and the robot would hold.
    backgroundThrottling: false,
  };
}

/** Adds the shell's policy to the server's. A browser enforces every policy it is sent, so this only tightens. */
export function withContentSecurityPolicy(headers: Record<string, string[]> = {}): Record<string, string[]> {
  const name = Object.keys(headers).find((key) => /^content-security-policy$/i.test(key)) ?? "Content-Security-Policy";
  return { ...headers, [name]: [...(headers[name] ?? []), CONTENT_SECURITY_POLICY] };
}

export function isOwnPage(url: string | undefined, serverUrl: string): boolean {
  return url !== undefined && URL.canParse(url) && new URL(url).origin === new URL(serverUrl).origin;
}

/** Electron forgets a chosen device when it quits, so the page may open any SpaceMouse without asking. */
export function mayOpenDevice(details: DevicePermissionHandlerHandlerDetails, serverUrl: string): boolean {
  const { deviceType, origin, device } = details;
  const [vendorId, productId] = [Number(device.vendorId), Number(device.productId)];
  return deviceType === "hid" && isOwnPage(origin, serverUrl) && isSpaceMouseModel(vendorId, productId);
}
