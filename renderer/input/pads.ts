export function connectedPads(): Gamepad[] {
  // Browsers leave out getGamepads where a policy forbids it.
  return (navigator.getGamepads?.() ?? []).filter((each): each is Gamepad => each?.connected === true);
}
