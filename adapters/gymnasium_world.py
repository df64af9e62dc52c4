"""One Gymnasium environment as a lock-step rosbridge server. It is part of gymnasium_bridge.py."""

from __future__ import annotations

import argparse
import inspect
import json
import math
import re
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium_spaces import (
    ARRAY,
    COMMANDED,
    FLAG,
    IMAGE,
    NUMBER,
    Grippers,
    Json,
    action_entry,
    bounds_of,
    fields,
    leaves,
    measured_source,
    message_of,
    observed_places,
    places_at,
)
from websockets.asyncio.server import ServerConnection, broadcast
from websockets.exceptions import ConnectionClosed

STEPPED = "/reins_sim/stepped"
WANTED = "/reins_sim/wanted"
DEFAULT_HORIZON = 1000


def hosted_operator(name: str, env: Any, seed: int) -> Any:
    module, _, function = name.partition(":")
    sys.path.append(str(Path.cwd()))
    create: Any = getattr(import_module(module), function, None)
    if not callable(create):
        sys.exit(f"error: --operator needs MODULE:FUNCTION, and {module} has no function '{function}'.")
    return create(seed, env=env) if "env" in inspect.signature(create).parameters else create(seed)


class World:
    """One copy of the environment, with its own sequence of starts."""

    drawing: ClassVar[World | None] = None

    def __init__(self, given: argparse.Namespace, seed: int | None) -> None:
        self.numpy_state: Any = np.random.RandomState(seed).get_state()
        self.take_generator()
        env: Any = gymnasium.make(given.env, **given.kwargs)
        self.env: Any = env
        if not isinstance(env.action_space, (spaces.Box, spaces.Discrete)):
            sys.exit(
                f"error: the action space is {env.action_space}. Wrap the environment so that it is a Box or Discrete."
            )
        stated = {name: value for name, value in vars(given).items() if value not in (None, {})}
        self.flags = flags = argparse.Namespace(**{**vars(given), **env.metadata.get("reins", {}), **stated})
        self.steps = 0
        self.sockets: set[ServerConnection] = set()
        self.subscribers: dict[str, set[ServerConnection]] = {}
        self.topics: dict[str, tuple[str, Json]] = {}
        info = {"scene": flags.env, "lockstep": True, "rate": flags.rate}
        info |= {"worlds": True, "operator": flags.operator is not None}
        self.latched = {"/reins_sim/info": ("std_msgs/String", {"data": json.dumps(info)})}
        self.is_over = False
        observation = env.reset(seed=seed)[0]
        places = observed_places(env, observation)
        for name, indices in flags.points.items():
            places_at(f"the point {name}", indices, (2, 3), places)
        size = bounds_of(env.action_space)[0].size
        measured = None if flags.measured is None else measured_source(flags.measured, size, places)
        self.action = action_entry(env, observation, flags.mode or (measured and "position") or None, measured)
        self.grippers = Grippers(env.action_space, flags, self.action)
        self.operator = flags.operator and hosted_operator(flags.operator, env, seed or 0)
        # For a position that is not observed, the last command stands in, and before the first the middle of the range.
        self.is_unobserved = self.action.get("measured", {}).get("topic") == COMMANDED
        self.middle = np.mean(bounds_of(env.action_space), axis=0).tolist()
        self.begin(observation)

    def take_generator(self) -> None:
        """Some environments draw from NumPy's global generator, which other worlds must not move on."""
        if World.drawing is self:
            return
        if World.drawing:
            World.drawing.numpy_state = np.random.get_state()
        np.random.set_state(self.numpy_state)
        World.drawing = self

    def begin(self, observation: Any) -> None:
        self.is_commanded = False
        if self.is_unobserved:
            self.topics[COMMANDED] = (ARRAY, {"data": self.middle})
        for topic, at in self.grippers.topics.items():
            self.topics[f"{topic}_target"] = (NUMBER, {"data": self.grippers.high[at]})
        self.note(observation)

    def note(self, observation: Any, reward: float = 0, ending: str | None = None) -> None:
        for topic, space, value in leaves(self.env.observation_space, observation):
            self.topics[topic] = message_of(space, value)
        self.topics["/reward"] = (NUMBER, {"data": reward if math.isfinite(reward) else None})
        for name in ("success", "failure", "truncated"):
            self.topics[f"/{name}"] = (FLAG, {"data": name == ending})
        self.is_over = ending is not None
        if self.operator:
            self.topics[WANTED] = (ARRAY, self.wanted(observation))

    def wanted(self, observation: Any) -> Json:
        """What cannot be an action is sent as its reason, which Reins then shows."""
        space = self.env.action_space
        try:
            action = self.operator(observation)
            if isinstance(space, spaces.Discrete):
                return {"data": [float(action - space.start - (space.n - 1) / 2)]}
            if np.size(action) != self.grippers.low.size or not np.isfinite(action).all():
                return {"data": str(action)}
            return {"data": self.grippers.split(action)}
        except Exception as error:
            return {"data": repr(error)}

    def step(self, values: list[float]) -> None:
        # Nobody asked for the middle of the range: that is a hold before the first command.
        is_idle = self.is_unobserved and not self.is_commanded and np.allclose(values, self.middle)
        # The hold that ends an episode is a command too, and must be answered.
        if not self.is_over and not is_idle:
            space = self.env.action_space
            if isinstance(space, spaces.Discrete):
                action: Any = space.start + int(np.clip(round(values[0] + (space.n - 1) / 2), 0, space.n - 1))
            else:
                targets = [self.topics[f"{topic}_target"][1]["data"] for topic in self.grippers.topics]
                values = self.grippers.joined(values, targets)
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
        elif operation == "publish" and topic in self.grippers.topics:
            self.topics[f"{topic}_target"] = (NUMBER, {"data": float(request["msg"]["data"])})
        elif operation == "call_service":
            types = {name: kind for name, (kind, _) in known.items()} | {"/action": ARRAY}
            types |= dict.fromkeys(self.grippers.topics, NUMBER)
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
        self.sockets.add(socket)
        with suppress(ConnectionClosed):
            async for text in socket:
                request: Any = {}
                try:
                    request = dict(json.loads(text))
                    self.take_generator()
                    self.obey(socket, request)
                except (LookupError, TypeError, ValueError) as error:
                    status = {"op": "status", "level": "error", "id": request.get("id"), "msg": repr(error)}
                    await socket.send(json.dumps(status))
        for sockets in (self.sockets, *self.subscribers.values()):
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
            "horizon": self.flags.horizon or (self.env.spec and self.env.spec.max_episode_steps) or DEFAULT_HORIZON,
            # A task needs one value. This one is 0 for as long as an episode runs.
            "observation": observation or [{"topic": "/truncated", "type": FLAG, "fields": ["data"]}],
            **({"points": self.flags.points} if self.flags.points else {}),
            **({"cameras": cameras} if cameras else {}),
            "action": self.grippers.entries(self.action),
            "reset": {"service": "/reset"},
            "timeout": {"topic": "/truncated"},
            **{name: {"topic": f"/{name}"} for name in ("success", "failure", "reward")},
        }
