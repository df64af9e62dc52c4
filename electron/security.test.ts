import { expect, test } from "vitest";
import { isOwnPage, webPreferences, withContentSecurityPolicy } from "./security.ts";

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
