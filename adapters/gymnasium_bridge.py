"""Serves a Gymnasium environment over rosbridge, and writes the task file for it.

    pip install gymnasium websockets
    python gymnasium_bridge.py Pendulum-v1 --mode velocity --task pendulum.yaml
    reins --task pendulum.yaml --robot ws://localhost:9090

It takes one step for each action, so Reins sets the pace. It listens on loopback alone.
"""

from __future__ import annotations

import argparse
import asyncio
import base64
import json
import math
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from websockets.asyncio.server import ServerConnection, broadcast, serve
from websockets.exceptions import ConnectionClosed

Json = dict[str, Any]

ARRAY, IMAGE, FLAG = "std_msgs/Float64MultiArray", "sensor_msgs/Image", "std_msgs/Bool"
STEPPED = "/reins_sim/stepped"
COMMANDED = "/commanded"
DEFAULT_HORIZON = 1000


def leaves(space: Any, value: Any, topic: str = "/observation") -> Iterator[tuple[str, Any, Any]]:
    """Each part of an observation, with its topic and its space."""
    if isinstance(space, (spaces.Dict, spaces.Tuple)):
        for key, part in space.spaces.items() if isinstance(space, spaces.Dict) else enumerate(space.spaces):
            name = re.sub(r"\W", "_", str(key), flags=re.ASCII)
            yield from leaves(part, value[key], f"{topic}/{name}")
    else:
        yield topic, space, value


def message_of(space: Any, value: Any) -> tuple[str, Json]:
    if isinstance(space, spaces.Box) and space.dtype == np.uint8 and space.shape[2:] == (3,):
        height, width, _ = value.shape
        data = base64.b64encode(value.tobytes()).decode()
        return IMAGE, {"height": height, "width": width, "encoding": "rgb8", "step": 3 * width, "data": data}
    numbers = np.asarray(spaces.flatten(space, value), float).tolist()
    return ARRAY, {"data": [number if math.isfinite(number) else None for number in numbers]}


def fields(count: int, first: int = 0) -> list[str]:
    return [f"data[{first + index}]" for index in range(count)]


def bounds_of(space: Any) -> tuple[Any, Any]:
    if isinstance(space, spaces.Discrete):
        # The choices lie side by side on one axis, with the middle one at rest.
        return np.array([-space.n / 2]), np.array([space.n / 2])
    low, high = space.low.ravel().astype(float), space.high.ravel().astype(float)
    low = np.where(np.isfinite(low), low, np.minimum(-1, high - 1))
    return low, np.where(np.isfinite(high), high, np.maximum(1, low + 1))


def bounded_alike(action: Any, parts: dict[str, Any]) -> Json | None:
    """The first observed values that have the action's own bounds. Nearly anything may run from -1, or 0, to 1."""
    low, high = action.low.ravel(), action.high.ravel()
    if not np.isfinite([low, high]).all() or np.isin([low, high], (-1, 0, 1)).all():
        return None
    for topic, space in parts.items():
        for first in range(space.low.size - low.size + 1):
            part = slice(first, first + low.size)
            if np.allclose([space.low.ravel()[part], space.high.ravel()[part]], [low, high]):
                return {"topic": topic, "type": ARRAY, "fields": fields(low.size, first)}
    return None


def named_position(action: Any, parts: dict[str, Any]) -> Json | None:
    for topic, space in parts.items():
        if re.search(r"/(agent_pos|qpos|joint_pos(itions?)?)$", topic) and space.low.size == action.low.size:
            return {"topic": topic, "type": ARRAY, "fields": fields(space.low.size)}
    return None


def observed_places(env: Any, observation: Any) -> list[tuple[str, int]]:
    """The topic of each observed value, and its index there."""
    messages = [
        (topic, *message_of(space, value)) for topic, space, value in leaves(env.observation_space, observation)
    ]
    return [(topic, at) for topic, kind, message in messages if kind == ARRAY for at in range(len(message["data"]))]


def places_at(flag: str, indices: Any, counts: tuple[int, ...], places: list[tuple[str, int]]) -> list[tuple[str, int]]:
    if not isinstance(indices, list) or len(indices) not in counts or not all(type(at) is int for at in indices):
        sys.exit(
            f"error: {flag} needs a list of {' or '.join(map(str, counts))} indices, and got {json.dumps(indices)}."
        )
    if len(set(indices)) < len(indices) or not all(0 <= at < len(places) for at in indices):
        sys.exit(f"error: {flag} needs different indices from 0 to {len(places) - 1}, and got {indices}.")
    return [places[at] for at in indices]


def measured_source(indices: Any, size: int, places: list[tuple[str, int]]) -> Json:
    chosen = places_at("--measured", indices, (size,), places)
    if len({topic for topic, _ in chosen}) > 1:
        sys.exit("error: --measured must stay within one part of the observation.")
    return {"topic": chosen[0][0], "type": ARRAY, "fields": [f"data[{at}]" for _, at in chosen]}


def action_entry(env: Any, observation: Any, mode: str | None, measured: Json | None) -> Json:
    """Gymnasium does not say what an action means, so without `mode` it is guessed from the bounds."""
    space = env.action_space
    low, high = bounds_of(space)
    entry: Json = {"topic": "/action", "type": ARRAY, "fields": fields(low.size), "mode": "velocity"}
    if isinstance(space, spaces.Box):
        parts = {
            topic: part
            for topic, part, value in leaves(env.observation_space, observation)
            if isinstance(part, spaces.Box) and message_of(part, value)[0] == ARRAY
        }
        alike = bounded_alike(space, parts)
        # A velocity or an effort runs equally both ways, or from 0 to 1 as a throttle does.
        is_rate = (np.isclose(low, -high) | ((low == 0) & (high == 1))).all()
        entry["mode"] = mode or ("position" if alike or not is_rate else "velocity")
        if entry["mode"] == "position":
            commanded = {"topic": COMMANDED, "type": ARRAY, "fields": fields(low.size)}
            entry["measured"] = measured or alike or named_position(space, parts) or commanded
        if guessed := ([] if mode else ["mode"]) + ([] if space.is_bounded() else ["limit"]):
            entry["guessed"] = guessed
    if entry["mode"] != "position":
        # A hold sends zero, so the range must hold it. Actions are clipped to the real range here.
        low, high = np.minimum(low, 0), np.maximum(high, 0)
    return {**entry, "min": low.tolist(), "max": high.tolist()}


class Adapter:
    def __init__(self, env: Any, flags: argparse.Namespace) -> None:
        self.env = env
        self.flags = flags
        self.steps = 0
        self.subscribers: dict[str, set[ServerConnection]] = {}
        self.topics: dict[str, tuple[str, Json]] = {}
        info = {"scene": flags.env, "lockstep": True, "rate": flags.rate}
        self.latched = {"/reins_sim/info": ("std_msgs/String", {"data": json.dumps(info)})}
        self.is_over = False
        observation = env.reset(seed=flags.seed)[0]
        places = observed_places(env, observation)
        for name, indices in flags.points.items():
            places_at(f"the point {name}", indices, (2, 3), places)
        size = bounds_of(env.action_space)[0].size
        measured = None if flags.measured is None else measured_source(flags.measured, size, places)
        self.action = action_entry(env, observation, flags.mode or (measured and "position") or None, measured)
        # For a position that is not observed, the last command stands in, and before the first the middle of the range.
        self.is_unobserved = self.action.get("measured", {}).get("topic") == COMMANDED
        self.middle = np.mean(bounds_of(env.action_space), axis=0).tolist()
        self.begin(observation)

    def begin(self, observation: Any) -> None:
        self.is_commanded = False
        if self.is_unobserved:
            self.topics[COMMANDED] = (ARRAY, {"data": self.middle})
        self.note(observation)

    def note(self, observation: Any, reward: float = 0, ending: str | None = None) -> None:
        for topic, space, value in leaves(self.env.observation_space, observation):
            self.topics[topic] = message_of(space, value)
        self.topics["/reward"] = ("std_msgs/Float64", {"data": reward if math.isfinite(reward) else None})
        for name in ("success", "failure", "truncated"):
            self.topics[f"/{name}"] = (FLAG, {"data": name == ending})
        self.is_over = ending is not None

    def step(self, values: list[float]) -> None:
        # Nobody asked for the middle of the range: that is a hold before the first command.
        is_idle = self.is_unobserved and not self.is_commanded and np.allclose(values, self.middle)
        # The hold that ends an episode is a command too, and must be answered.
        if not self.is_over and not is_idle:
            space = self.env.action_space
            if isinstance(space, spaces.Discrete):
                action: Any = space.start + int(np.clip(round(values[0] + (space.n - 1) / 2), 0, space.n - 1))
            else:
                action = np.clip(np.reshape(values, space.shape), space.low, space.high).astype(space.dtype)
            observation, reward, terminated, truncated, info = self.env.step(action)
            verdicts = [bool(info[key]) for key in ("is_success", "success", "succeed") if key in info]
            succeeded = any(verdicts) if verdicts else terminated and self.flags.terminal == "success"
            ending = "success" if succeeded else "failure" if terminated else "truncated" if truncated else None
            self.note(observation, float(reward), ending)
            self.is_commanded = True
            if self.is_unobserved:
                self.topics[COMMANDED] = (ARRAY, {"data": np.ravel(action).tolist()})
        self.steps += 1
        self.publish()

    def messages(self) -> dict[str, tuple[str, Json]]:
        sec, nanosec = divmod(round(1e9 * self.steps / self.flags.rate), 10**9)
        return {"/clock": ("rosgraph_msgs/Clock", {"clock": {"sec": sec, "nanosec": nanosec}}), **self.topics}

    def publish(self) -> None:
        for topic, (_, message) in {**self.messages(), STEPPED: ("", {})}.items():
            if sockets := self.subscribers.get(topic):
                broadcast(sockets, json.dumps({"op": "publish", "topic": topic, "msg": message}))

    def obey(self, socket: ServerConnection, request: Json) -> None:
        def reply(**fields: Any) -> None:
            broadcast([socket], json.dumps(fields))

        operation, topic, service = request["op"], request.get("topic", ""), request.get("service")
        known = {**self.latched, **self.messages()} if operation != "publish" else {}
        if operation == "subscribe":
            self.subscribers.setdefault(topic, set()).add(socket)
            if topic in known:
                reply(op="publish", topic=topic, msg=known[topic][1])
        elif operation == "unsubscribe":
            self.subscribers.get(topic, set()).discard(socket)
        elif operation == "publish" and topic == "/action":
            self.step(request["msg"]["data"])
        elif operation == "call_service":
            types = {name: kind for name, (kind, _) in known.items()} | {"/action": ARRAY}
            answers = {"/reset": {"success": True}, "/rosapi/topics": {"topics": [*types], "types": [*types.values()]}}
            if service == "/reset":
                self.begin(self.env.reset()[0])
            values = answers.get(str(service), f"Service {service} does not exist")
            reply(
                op="service_response", id=request.get("id"), service=service, values=values, result=service in answers
            )
            if service == "/reset":
                self.publish()

    async def serve(self, socket: ServerConnection) -> None:
        with suppress(ConnectionClosed):
            async for text in socket:
                request: Any = {}
                try:
                    request = dict(json.loads(text))
                    self.obey(socket, request)
                except (LookupError, TypeError, ValueError) as error:
                    status = {"op": "status", "level": "error", "id": request.get("id"), "msg": repr(error)}
                    await socket.send(json.dumps(status))
        for sockets in self.subscribers.values():
            sockets.discard(socket)

    def task(self) -> Json:
        parts = {topic: message for topic, message in self.topics.items() if topic.startswith("/observation")}
        observation = [
            {"topic": topic, "type": kind, "fields": fields(len(message["data"]))}
            for topic, (kind, message) in parts.items()
            if kind == ARRAY
        ]
        cameras = [
            {"name": re.sub(r"\W", "_", topic[1:])[-40:].lstrip("_0123456789"), "topic": topic, "type": kind}
            for topic, (kind, _) in parts.items()
            if kind == IMAGE
        ]
        return {
            "version": 1,
            "name": self.flags.env.split(":")[-1],
            "rate": self.flags.rate,
            "horizon": (self.env.spec and self.env.spec.max_episode_steps) or DEFAULT_HORIZON,
            # A task needs one value. This one is 0 for as long as an episode runs.
            "observation": observation or [{"topic": "/truncated", "type": FLAG, "fields": ["data"]}],
            **({"points": self.flags.points} if self.flags.points else {}),
            **({"cameras": cameras} if cameras else {}),
            "action": [self.action],
            "reset": {"service": "/reset", "topic": "/truncated"},
            **{name: {"topic": f"/{name}"} for name in ("success", "failure", "reward")},
        }


async def run(flags: argparse.Namespace) -> None:
    # Some environments draw their starts from NumPy's global generator.
    np.random.seed(flags.seed)
    env = gymnasium.make(flags.env, **flags.kwargs)
    if not isinstance(env.action_space, (spaces.Box, spaces.Discrete)):
        sys.exit(
            f"error: the action space is {env.action_space}. Wrap the environment so that it is a Box or Discrete."
        )
    adapter = Adapter(env, flags)
    # Only a client that names no origin gets in, so no web page can drive it.
    async with serve(adapter.serve, "127.0.0.1", flags.port, compression=None, origins=[None]) as server:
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
        type=lambda text: [int(index) for index in text.strip("[]").split(",")],
        metavar="INDICES",
        help="the observed values that a position action commands, such as 0,1; it implies --mode position",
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
