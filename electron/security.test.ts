import { expect, test } from "vitest";
import { isOwnPage, mayOpenDevice, webPreferences, withContentSecurityPolicy } from "./security.ts";

test("the page is sandboxed, isolated and never throttled", () => {
  expect(webPreferences("preload.cjs")).toMatchObject({
    sandbox: true,
    contextIsolation: true,
    nodeIntegration: false,
    backgroundThrottling: false,
  });
});

test("the shell's policy is added to the server's, however the header is spelled", () => {
  const strict = expect.stringMatching(/^default-src 'self';/);
  expect(withContentSecurityPolicy()).toEqual({ "Content-Security-Policy": [strict] });
  expect(withContentSecurityPolicy({ "content-security-policy": ["img-src 'none'"], etag: ["1"] })).toEqual({
    "content-security-policy": ["img-src 'none'", strict],
    etag: ["1"],
  });
});

test("only the server's own page may ask for a dialog", () => {
  const server = "http://127.0.0.1:500/#token=a";
  expect(isOwnPage("http://127.0.0.1:500/", server)).toBe(true);
  for (const url of ["http://127.0.0.1:5000/", "about:blank", "", undefined])
    expect(isOwnPage(url, server)).toBe(false);
});

test("the page may open a SpaceMouse without asking, and no other device", () => {
  const may = (vendorId: number, productId: number, origin = "http://127.0.0.1:500") => {
    const device = { vendorId, productId, deviceId: "1", name: "", collections: [] };
    return mayOpenDevice({ deviceType: "hid", origin, device }, "http://127.0.0.1:500/#token=a");
  };
  expect([may(0x256f, 0xc635), may(0x046d, 0xc626)]).toEqual([true, true]);
  expect([may(0x046d, 0xc52b), may(0x1050, 0xc626), may(0x256f, 0xc635, "http://127.0.0.1:501")]).not.toContain(true);
});
