"""Policies that have passed their checks, and which of them drives."""

from __future__ import annotations

import hashlib
import itertools
import json
import os
import re
import shutil
import threading
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime

from .basics import Json, RunnerError
from .cameras import test_image
from .planner import Chunking, Rows

CHUNKED_VERSION = 2
CARD_VERSION = 3
TASK_VERSION = 1
DEPLOYED_VERSION = 1
# Of each action's range. Another CPU rounds differently; a wrong file is off by far more.
CHECK_TOLERANCE = 1e-3
# How far back a roll-back can go, besides to the bundle's own policy.
KEPT_VERSIONS = 10
# Each is held in memory, so of large ones only the newest two may stay.
KEPT_BYTES = 1 << 30

# By camera.
Images = dict[str, Any]


def read_versioned(path: Path, known: int) -> Json:
    try:
        stored: Json = json.loads(path.read_bytes())
        is_later = stored["version"] > known
    except (ValueError, LookupError, TypeError) as error:
        raise RunnerError(f"{path.name} is damaged. Export the bundle again.") from error
    if is_later:
        raise RunnerError(f"{path.name} is of a later format than this runner. Export the bundle again.")
    return stored


def write_durably(path: Path, data: bytes) -> None:
    draft = path.with_suffix(".new")
    with draft.open("wb") as file:
        file.write(data)
        os.fsync(file.fileno())
    draft.replace(path)


class Policy:
    def __init__(self, card: Json, model: bytes) -> None:
        self.card, self.size = card, len(model)
        require_whole(card)
        # Of the part that plans or steps: the base, if there is an editor.
        self.running: Json = card.get("frozen", card)
        self.encoded_cameras: list[str] = card.get("encoder", {}).get("cameras", [])
        self.cameras = list(dict.fromkeys(self.encoded_cameras + self.running.get("cameras", [])))
        self.name = {"id": str(card["id"]), "sha256": hashlib.sha256(model).hexdigest()}
        if self.name["sha256"] != card["sha256"]:
            raise RunnerError("policy.onnx is not the file that policy.json describes. Export the bundle again.")
        # One thread: idle ones spin, and would take the processor from the robot's own nodes.
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        # It would warn of the inputs that have defaults.
        options.log_severity_level = 3
        self.session = onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
        ports = [*self.session.get_inputs(), *self.session.get_overridable_initializers()]
        # Of each input, without the batch.
        self.shapes: dict[str, list[int]] = {port.name: port.shape[1:] for port in ports}
        self.is_edited = "frozen" in card
        self.plan_output = "base_actions" if self.is_edited else "actions"
        self.chunking = (
            self.read_chunking() if card["version"] == CHUNKED_VERSION or "execute" in self.running else None
        )
        self.history = self.shapes["history"][0] if "history" in self.shapes else 0
        self.remembers_images = any(name.startswith("history_image_") for name in self.shapes)
        if not card["checks"]:
            raise RunnerError("policy.json holds no test vectors.")
        self.verify()

    def read_chunking(self) -> Chunking:
        shape: list[Any] = next((port.shape for port in self.session.get_outputs() if port.name == "actions"), [])
        horizon = self.running["joined"]["horizon"] if self.is_edited else shape[1] if len(shape) == 3 else None
        execute = self.running.get("execute", 0)
        if not isinstance(horizon, int) or not 1 <= execute <= horizon:
            raise RunnerError('A chunked policy needs an output "actions" of at least as many ticks as its "execute".')
        return Chunking(horizon, execute, {"prefix", "prefix_mask"} <= self.shapes.keys())

    def verify(self) -> None:
        def require(output: str, wanted: list[float], inputs: Json, cameras: list[str]) -> None:
            images = {name: test_image(cameras.index(name) if name in cameras else 0) for name in self.cameras}
            found, components = self.run([output], inputs, [images])[0], self.card["action"]
            is_whole = len(found) == len(wanted) and (output != "action" or len(found) == len(components))
            if not is_whole or not all(
                abs(value - recorded) <= CHECK_TOLERANCE * (component["max"] - component["min"])
                for value, recorded, component in zip(found, wanted, itertools.cycle(components))
            ):
                raise RunnerError("The policy does not give the answers recorded in policy.json.")

        for check in self.card["checks"]:
            inputs = {**check, "planned_action": check["baseAction"]} if self.is_edited else check
            for output in check.keys() & {"action", "actions"} | {"action"}:
                require(output, check[output], inputs, self.cameras)
        for check in self.running["checks"] if self.is_edited else []:
            require("base_actions", check.get("actions", check["action"]), check, self.running.get("cameras", []))

    @classmethod
    def read(cls, folder: Path) -> Policy:
        card = read_versioned(folder / "policy.json", CARD_VERSION)
        require_whole(card)
        return cls(card, (folder / "policy.onnx").read_bytes())

    def run(self, outputs: list[str], inputs: Json, images: list[Images]) -> list[list[float]]:
        """For one row, flattened. `images` end with this tick's. What the model does not take is ignored."""
        feeds = {f"image_{name}": np.ascontiguousarray(images[-1][name][None]) for name in self.cameras}
        before = ([images[0]] * self.history + images[:-1])[-self.history :]
        for name in self.cameras:
            if f"history_image_{name}" in self.shapes:
                feeds[f"history_image_{name}"] = np.stack([each[name] for each in before])[None]
        zeros: Json = {name: np.zeros(self.shapes[name]) for name in ("noise", "state") if name in self.shapes}
        inputs = {"history": inputs["observation"] * self.history, **zeros, **inputs}
        for name in inputs.keys() & self.shapes.keys():
            shape = [-1] if name == "observation" else self.shapes[name]
            feeds[name] = np.array(inputs[name], np.float32).reshape(1, *shape)
        return [output.ravel().tolist() for output in self.session.run(outputs, feeds)]

    def with_prefix(self, inputs: Json, prefix: Rows) -> Json:
        """`prefix` holds the commands that are already decided."""
        if not prefix:
            return inputs
        free = self.shapes["prefix"][0] - len(prefix)
        rows = prefix + [[0] * len(self.card["action"])] * free
        return {**inputs, "prefix": rows, "prefix_mask": [1] * len(prefix) + [0] * free}


def require_whole(card: Json) -> None:
    if "server" in card.get("frozen", card):
        raise RunnerError("This policy asks a policy server, which the runner cannot. Drive it with `reins run`.")
    if "joined" not in card.get("frozen", {"joined": True}):
        raise RunnerError("This is an editor without its base. Make a bundle of it with `reins export`.")


class Versions:
    """The bundle's own policy, and those deployed since, which are kept in deployed/ for the next start."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder / "deployed"
        has_policy = (folder / "policy.json").exists()
        name, known = ("policy.json", CARD_VERSION) if has_policy else ("task.json", TASK_VERSION)
        # The task and its limits are the bundle's for good: a deployed policy cannot change them.
        self.setup = read_versioned(folder / name, known)
        self.own = [Policy.read(folder)] if has_policy else []
        index = self.folder / "index.json"
        stored = read_versioned(index, DEPLOYED_VERSION) if index.exists() else {}
        # After a new export into this folder, the bundle's own policy is the newest.
        hashes = stored["hashes"] if stored.get("bundle") == self.bundle_hash() else []
        self.deployed = [Policy.read(self.folder / name) for name in hashes]
        self.lock = threading.Lock()
        self.current = self.newest(0)

    def bundle_hash(self) -> str:
        return hashlib.sha256(json.dumps(self.setup, sort_keys=True).encode()).hexdigest()

    def newest(self, back: int) -> Policy | None:
        policies = [*self.own, *self.deployed]
        return policies[-1 - back] if back < len(policies) else None

    def require(self) -> Policy:
        if not self.current:
            raise RunnerError("This runner has no policy yet. Start it with --listen, and deploy one.")
        return self.current

    def swap(self) -> None:
        """Call it only between episodes."""
        self.current = self.newest(0)

    def state(self) -> Json:
        current, newest, previous = self.current, self.newest(0), self.newest(1)
        named = {"policy": current, "pending": None if newest is current else newest, "previous": previous}
        return {role: policy and policy.name for role, policy in named.items()}

    def deploy(self, card: Json, model: bytes) -> None:
        def meaning(of: Json) -> tuple[object, ...]:
            tared = [source["topic"] for source in of["task"]["observation"] if "tare" in source]
            in_tool = [
                entry["topic"] for entry in of["task"]["action"] if entry.get("target", {}).get("axes") == "tool"
            ]
            return of["observation"], [(part["name"], part["mode"]) for part in of["action"]], tared, in_tool

        if card["version"] > CARD_VERSION:
            raise RunnerError("The policy is of a later format than this runner. Export a new bundle.")
        if meaning(card) != meaning(self.setup):
            raise RunnerError("The policy observes or commands other values than this runner's task.")
        policy = Policy(card, model)
        cameras = [entry["name"] for entry in self.setup["task"].get("cameras", []) if entry.get("learn", True)]
        if not set(policy.cameras) <= set(cameras):
            raise RunnerError("The policy needs a camera that this runner's task does not have.")
        with self.lock:
            newest = self.newest(0)
            if newest and newest.name == policy.name:
                return
            folder = self.folder / policy.name["sha256"]
            folder.mkdir(parents=True, exist_ok=True)
            write_durably(folder / "policy.onnx", model)
            write_durably(folder / "policy.json", json.dumps(card).encode())
            kept = [*self.deployed, policy][-KEPT_VERSIONS:]
            while len(kept) > 2 and sum(each.size for each in kept) > KEPT_BYTES:
                kept = kept[1:]
            self.keep(kept)

    def roll_back(self) -> None:
        with self.lock:
            if not self.newest(1):
                raise RunnerError("The runner has no earlier policy to go back to.")
            self.keep(self.deployed[:-1])

    def keep(self, deployed: list[Policy]) -> None:
        hashes = [policy.name["sha256"] for policy in deployed]
        index = {"version": DEPLOYED_VERSION, "bundle": self.bundle_hash(), "hashes": hashes}
        write_durably(self.folder / "index.json", json.dumps(index).encode())
        self.deployed = deployed
        for path in self.folder.iterdir():
            if re.fullmatch(r"[0-9a-f]{64}", path.name) and path.name not in hashes:
                shutil.rmtree(path)
