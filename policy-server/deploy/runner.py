"""Drives a robot from this bundle over rosbridge, without Reins.

    pip install numpy onnxruntime roslibpy
    python runner.py --robot ws://localhost:9090 --episodes 10

It applies the task's limits, and holds the robot and exits on a stale observation, a lost link,
a non-finite action or Ctrl-C. It is not a safety controller: the robot needs its own command
time-out and a hardware stop.
"""

from __future__ import annotations

import argparse
import hashlib
import json
import math
import re
import signal
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
import roslibpy

Json = dict[str, Any]

CARD_VERSION = 1
SIGNALS = ("discard", "failure", "success", "reset")
OBSERVATION_TIMEOUT_S = 5.0
RESET_TIMEOUT_S = 60.0


class RunnerError(Exception):
    """A reason not to move, as a sentence."""


def clamp(value: float, low: float, high: float) -> float:
    return min(high, max(low, value))


def keys_of(path: str) -> list[str]:
    return re.findall(r"\w+", path)


def size_of(selection: Json) -> int:
    return len(selection.get("fields") or selection["names"])


def look_up(message: Any, path: str) -> Any:
    for key in keys_of(path):
        message = message[int(key)] if isinstance(message, list) else message[key]
    return message


def place(message: Any, path: str, value: Any) -> None:
    keys = keys_of(path)
    for key, following in zip(keys, [*keys[1:], None]):
        slot: Any = int(key) if isinstance(message, list) else key
        if isinstance(message, list):
            message.extend([None] * (slot + 1 - len(message)))
        else:
            message.setdefault(slot, None)
        if following is None:
            message[slot] = value
        elif message[slot] is None:
            message[slot] = [] if following.isdigit() else {}
        message = message[slot]


def command_message(entry: Json, values: list[float]) -> Json:
    kind = entry["type"].split("/")[-1]
    still = {part: {"x": 0.0, "y": 0.0, "z": 0.0} for part in ("linear", "angular")}
    blanks: dict[str, Json] = {
        "Twist": still,
        "TwistStamped": {"twist": still},
        "JointState": {"name": entry.get("names")},
        "JointJog": {"joint_names": entry.get("names")},
    }
    message = blanks.get(kind, {})
    if kind.endswith("Stamped") or kind in ("JointState", "JointJog"):
        message["header"] = {"frame_id": entry.get("frame", "")}
    for path, value in zip(entry["fields"], values) if "fields" in entry else [(entry["field"], values)]:
        place(message, path, value)
    return message


class Sensor:
    """The newest values of one source in the task."""

    def __init__(self, source: Json, rate: float) -> None:
        self.source = source
        age = source.get("max_age", 2)
        self.max_age_s = math.inf if age == "never" else age / rate
        self.values = [math.nan] * size_of(source)
        self.received_at = [-math.inf] * size_of(source)

    def receive(self, message: Json) -> None:
        try:
            if "fields" in self.source:
                found = dict(enumerate(look_up(message, path) for path in self.source["fields"]))
            else:
                carried = dict(
                    zip(message.get("name") or message["joint_names"], look_up(message, self.source["field"]))
                )
                found = {index: carried[name] for index, name in enumerate(self.source["names"]) if name in carried}
            for index, value in found.items():
                self.values[index] = math.nan if value is None else float(value)
                self.received_at[index] = time.monotonic()
        except (LookupError, TypeError, ValueError):
            self.values = [math.nan] * len(self.values)

    def is_usable(self, since: float = -math.inf) -> bool:
        oldest = min(self.received_at)
        is_fresh = self.max_age_s == math.inf or oldest > max(since, time.monotonic() - self.max_age_s)
        return is_fresh and all(map(math.isfinite, self.values))


class Runner:
    def __init__(self, card: Json, session: Any, ros: Any) -> None:
        self.task: Json = card["task"]
        self.components: list[Json] = card["action"]
        self.session = session
        self.ros = ros
        self.raised: set[str] = set()
        self.levels: dict[str, bool] = {}
        self.sensors: list[Sensor] = []
        self.receivers: dict[str, list[Callable[[Json], None]]] = {}
        self.observed = [self.sense(source) for source in self.task["observation"]]
        self.measured = [self.sense(source) if source else None for source in card["measured"]]
        self.box_position = self.sense(self.task["workspace"]["position"]) if "workspace" in self.task else None
        for name in SIGNALS:
            if "topic" in self.task.get(name, {}):
                self.follow(self.task[name]["topic"], "std_msgs/Bool", partial(self.note_signal, name))
        self.publishers = [
            roslibpy.Topic(ros, entry["topic"], entry["type"], queue_size=1) for entry in self.task["action"]
        ]
        for publisher in self.publishers:
            publisher.advertise()
        self.last: list[float | None] = [None] * len(self.components)

    def follow(self, topic: str, kind: str, receive: Callable[[Json], None]) -> None:
        def deliver(message: Json) -> None:
            for receiver in list(self.receivers[topic]):
                receiver(message)

        self.receivers.setdefault(topic, []).append(receive)
        if len(self.receivers[topic]) == 1:
            roslibpy.Topic(self.ros, topic, kind).subscribe(deliver)

    def sense(self, source: Json) -> Sensor:
        self.sensors.append(Sensor(source, self.task["rate"]))
        self.follow(source["topic"], source["type"], self.sensors[-1].receive)
        return self.sensors[-1]

    def note_signal(self, name: str, message: Json) -> None:
        if message.get("data") and not self.levels.get(name):
            self.raised.add(name)
        self.levels[name] = bool(message.get("data"))

    def require_observation(self, since: float = -math.inf, patience_s: float = 0) -> None:
        deadline = time.monotonic() + patience_s
        while unusable := [sensor for sensor in self.sensors if not sensor.is_usable(since)]:
            if time.monotonic() >= deadline:
                raise RunnerError(
                    f"{unusable[0].source['topic']} is silent, stale or without the task's finite values."
                )
            time.sleep(0.002)

    def send(self, command: list[float | None]) -> None:
        # roslibpy would keep a command for a lost link, and send it on reconnecting.
        if not self.ros.is_connected:
            raise RunnerError("The link to the robot was lost.")
        self.last = command
        offset = 0
        for entry, publisher in zip(self.task["action"], self.publishers):
            values = [value for value in command[offset : offset + size_of(entry)] if value is not None]
            offset += size_of(entry)
            if len(values) == size_of(entry):
                publisher.publish(roslibpy.Message(command_message(entry, values)))

    def holding(self) -> list[float | None]:
        command: list[float | None] = []
        for component, sensor, last in zip(self.components, self.measured, self.last):
            if component["mode"] == "position" and sensor and sensor.is_usable():
                command.append(sensor.values[0])
            else:
                command.append(last if component["mode"] in ("position", "gripper") else 0.0)
        return command

    def limited(self, action: list[float]) -> list[float | None]:
        command = []
        for value, component, last in zip(action, self.components, self.last):
            slack = last if component["mode"] == "position" and last is not None else component["min"]
            value = clamp(value, min(component["min"], slack), max(component["max"], slack))
            step = component["maxStep"]
            command.append(value if step is None or last is None else clamp(value, last - step, last + step))
        for coordinate, here in enumerate(self.box_position.values if self.box_position else []):
            box = self.task["workspace"]
            index = box["axes"][coordinate] if "axes" in box else coordinate
            low, high = min(box["min"][coordinate], here), max(box["max"][coordinate], here)
            if (mode := self.components[index]["mode"]) != "position":
                scale = self.task["rate"] if mode == "velocity" else 1
                low, high = (low - here) * scale, (high - here) * scale
            command[index] = clamp(command[index], low, high)
        return list(command)

    def reset(self) -> None:
        if service := self.task.get("reset", {}).get("service"):
            try:
                answer = roslibpy.Service(self.ros, service, "std_srvs/Trigger").call({}, timeout=RESET_TIMEOUT_S)
            except Exception as error:
                raise RunnerError(f"The reset service {service} failed: {error}.") from error
            if not answer.get("success"):
                raise RunnerError(f"The reset service {service} failed: {answer.get('message')}.")
        self.raised.clear()
        self.require_observation(since=time.monotonic(), patience_s=OBSERVATION_TIMEOUT_S)

    def episode(self) -> str:
        """Runs one episode, and returns why it ended."""
        self.reset()
        self.last = self.holding()
        try:
            for _ in range(self.task["horizon"]):
                due = time.monotonic() + 1 / self.task["rate"]
                if self.raised:
                    break
                self.require_observation()
                action = act(self.session, [value for sensor in self.observed for value in sensor.values])
                if not all(map(math.isfinite, action)):
                    raise RunnerError("The policy gave an action that is not a finite number.")
                self.send(self.limited(action))
                time.sleep(max(0, due - time.monotonic()))
            return next((name for name in SIGNALS if name in self.raised), "timeout")
        finally:
            self.send(self.holding())


def act(session: Any, observation: list[float]) -> list[float]:
    (actions,) = session.run(["action"], {"observation": np.array([observation], dtype=np.float32)})
    return [float(value) for value in actions[0]]


def load_bundle(folder: Path) -> tuple[Json, Any]:
    card = json.loads((folder / "policy.json").read_bytes())
    model = (folder / "policy.onnx").read_bytes()
    if card["version"] > CARD_VERSION:
        raise RunnerError("policy.json is of a later format than this runner. Export the bundle again.")
    if hashlib.sha256(model).hexdigest() != card["sha256"]:
        raise RunnerError("policy.onnx is not the file that policy.json describes. Export the bundle again.")
    session = onnxruntime.InferenceSession(model, providers=["CPUExecutionProvider"])
    for check in card["checks"]:
        for found, wanted, component in zip(act(session, check["observation"]), check["action"], card["action"]):
            if not abs(found - wanted) <= 1e-3 * (component["max"] - component["min"]):
                raise RunnerError("The policy does not give the answers recorded in policy.json.")
    return card, session


def drive(url: str, episodes: float, confirmed: bool, outcomes: list[str]) -> None:
    card, session = load_bundle(Path(__file__).parent)
    if not confirmed and not (sys.stdin.isatty() and input(f"Move the robot at {url}? [y/N] ").lower() in ("y", "yes")):
        raise RunnerError("Nothing was moved. Answer yes at a terminal, or pass --yes.")
    try:
        ros = roslibpy.Ros(url)
        ros.run(timeout=5)
    except Exception as error:
        raise RunnerError(
            f"Cannot reach the robot at {url}. Start its rosbridge server, or check the address."
        ) from error
    # After a lost link the robot moves again only when someone starts the runner again.
    ros.factory.maxRetries = 0
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        runner = Runner(card, session, ros)
        while len(outcomes) < episodes:
            if outcomes and "service" not in runner.task.get("reset", {}):
                input("Reset the scene, then press Enter. ")
            outcomes.append(runner.episode())
    finally:
        time.sleep(0.2)  # The hold is sent from another thread.


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--robot", required=True, help="a rosbridge address, such as ws://localhost:9090")
    parser.add_argument("--episodes", type=int, default=math.inf, help="how many to run (default: until Ctrl-C)")
    parser.add_argument("--yes", action="store_true", help="move the robot without asking first")
    flags = parser.parse_args()
    outcomes: list[str] = []
    try:
        drive(flags.robot, flags.episodes, flags.yes, outcomes)
    except (KeyboardInterrupt, EOFError):
        pass
    except (RunnerError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    print(json.dumps({"episodes": len(outcomes), "outcomes": outcomes}))
    return 0


if __name__ == "__main__":
    sys.exit(main())
