"""Serves a Gymnasium environment over rosbridge, and writes the task file for it.

    pip install gymnasium websockets
    python gymnasium_bridge.py Pendulum-v1 --mode velocity --task pendulum.yaml
    reins --task pendulum.yaml --robot ws://localhost:9090

It takes one step for each action, so Reins sets the pace. It listens on loopback alone.
"""

from __future__ import annotations

import argparse
import asyncio
import json
import re
import sys
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import gymnasium
from gymnasium_world import World
from websockets.asyncio.server import ServerConnection, serve

MOST_WORLDS = 64


class Worlds:
    """An address that ends in ?world=NAME&seed=NUMBER has a world of its own, while anyone is connected to it."""

    def __init__(self, flags: argparse.Namespace) -> None:
        self.flags = flags
        self.main = World(flags, flags.seed)
        self.named: dict[str, World] = {}

    async def serve(self, socket: ServerConnection) -> None:
        query = parse_qs(urlsplit(socket.request.path if socket.request else "").query)
        name, seed = (query.get(key, [""])[0] for key in ("world", "seed"))
        if not name:
            return await self.main.serve(socket)
        if name not in self.named:
            if not re.fullmatch(r"[0-9]{1,9}", seed) or len(self.named) >= MOST_WORLDS:
                return await socket.close(1008, f"A world needs a seed, and there can be {MOST_WORLDS} at a time.")
            self.named[name] = World(self.flags, int(seed))
        world = self.named[name]
        try:
            await world.serve(socket)
        finally:
            if world.sockets <= {socket}:
                self.named.pop(name).env.close()


async def run(flags: argparse.Namespace) -> None:
    worlds = Worlds(flags)
    adapter = worlds.main
    # Only a client that names no origin gets in, so no web page can drive it.
    async with serve(worlds.serve, "127.0.0.1", flags.port, compression=None, origins=[None]) as server:
        # JSON is YAML too. An existing file may hold the user's edits.
        if flags.task and not flags.task.exists():
            flags.task.write_text(json.dumps(adapter.task(), indent=2) + "\n")
            if "mode" in adapter.action.get("guessed", []):
                guess = (
                    f"the action's mode ({adapter.action['mode']}) is a guess. Confirm it in the app, or use --mode."
                )
                print(f"warning: {guess}", file=sys.stderr)
        print(json.dumps({"url": f"ws://127.0.0.1:{next(iter(server.sockets)).getsockname()[1]}"}), flush=True)
        await server.serve_forever()


def indices_in(text: str) -> list[int]:
    return [int(index) for index in text.strip("[]").split(",")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("env", help="its id, with MODULE: in front if a module registers it")
    parser.add_argument("--task", type=Path, help="where to write the task file, unless one is there")
    parser.add_argument("--port", type=int, default=9090)
    parser.add_argument("--rate", type=float, default=10, help="steps a second while an operator watches")
    parser.add_argument("--seed", type=int)
    parser.add_argument("--kwargs", type=json.loads, default={}, help="for gymnasium.make, as JSON")
    parser.add_argument(
        "--mode",
        choices=["velocity", "delta", "position"],
        help="what a Box action means; a torque counts as a velocity. Without this it is guessed",
    )
    parser.add_argument(
        "--points",
        type=json.loads,
        default={},
        help='observed positions by their indices, as JSON: {"hand": [0, 1, 2], "goal": [4, 5, 6]}',
    )
    parser.add_argument(
        "--measured",
        type=indices_in,
        metavar="INDICES",
        help="the observed values that a position action commands, such as 0,1; it implies --mode position",
    )
    parser.add_argument(
        "--gripper", type=indices_in, metavar="INDICES", help="the parts of the action that are grippers"
    )
    parser.add_argument(
        "--gripper-closes", choices=["low", "high"], help="which end of its range shuts a gripper (default: low)"
    )
    parser.add_argument("--horizon", type=int, help="the most steps in an episode (default: the environment's limit)")
    parser.add_argument(
        "--operator",
        metavar="MODULE:FUNCTION",
        help="a scripted operator for reins rehearse: it takes a seed, and gives a function from observation to action",
    )
    parser.add_argument(
        "--terminal",
        choices=["failure", "success"],
        default="failure",
        help="what it means when an episode terminates and its info says nothing of success",
    )
    flags = parser.parse_args()
    if not isinstance(flags.points, dict):
        parser.error('--points must name each point, as in {"hand": [0, 1, 2]}')
    if flags.measured and flags.mode not in (None, "position"):
        parser.error("--measured goes with --mode position")
    try:
        asyncio.run(run(flags))
    except KeyboardInterrupt:
        pass
    except (gymnasium.error.Error, ImportError, OSError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
