/** From the address that `reins serve` prints to that of its socket. */
export function socketUrl(appUrl: string): string {
  return appUrl.replace("http", "ws").replace("#", "socket?");
}
