"""Offers a LeRobot policy server over openpi's protocol, so that Reins can import it, whatever its kind of policy.

pip install "lerobot[remote]" websockets
python lerobot_policy_bridge.py DEPLOYMENT --endpoint tcp/gpu-box:7447
reins import ws://localhost:8000 --workspace shelf
"""

from __future__ import annotations

import argparse
import json
import threading
import time
import uuid
from contextlib import suppress
from typing import Any

import msgpack
import numpy as np
from lerobot.inference import ChunkRequest, ExecutionMode, ObservationSnapshot, RemoteInferenceConfig
from lerobot.policies import QueueSnapshot
from lerobot.remote_inference.client import RemoteClient
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import ServerConnection, serve

Json = dict[str, Any]
MAX_MESSAGE_BYTES = 64 << 20
INTERNAL_ERROR = 1011


def array_in(fields: dict[Any, Any]) -> Any:
    if b"__ndarray__" not in fields:
        return fields
    # NumPy refuses to make objects from a buffer, so nothing but numbers comes of this.
    return np.frombuffer(fields[b"data"], np.dtype(fields[b"dtype"])).reshape(fields[b"shape"])


def packed(array: Any) -> dict[bytes, Any]:
    return {b"__ndarray__": True, b"data": array.tobytes(), b"dtype": array.dtype.str, b"shape": array.shape}


class Session:
    """LeRobot's server has one session at a time, so all of our clients share it, one request after another."""

    def __init__(self, endpoint: str, deployment: str) -> None:
        # The conventions are the server's own. Reins prints how it feeds each feature, for the user to check.
        self.config = RemoteInferenceConfig(
            endpoint=endpoint, deployment=deployment, semantics="the server's", chunk_merge="append"
        )
        self.lock = threading.Lock()
        self.client: Any = self.open()
        self.capabilities = self.client.capabilities

    def open(self) -> Any:
        client = RemoteClient.connect(self.config)
        offered = client.capabilities
        try:
            if offered != getattr(self, "capabilities", offered):
                raise RuntimeError("The deployment now takes other features. Start this bridge again.")
            client.admit(
                features=offered.features,
                action_feature=offered.action_feature,
                semantics=client.descriptor["semantics"],
                action_interval=offered.action_interval,
                mode="chunk",
            )
        except Exception:
            client.close()
            raise
        return client

    def metadata(self) -> Json:
        def described(feature: Any) -> Json:
            is_picture = feature.kind == "rgb"
            return {"kind": "camera" if is_picture else "values", "size": list(feature.shape[: 2 if is_picture else 1])}

        inputs = {feature.name: described(feature) for feature in self.capabilities.features}
        return {
            "inputs": {**inputs, "prompt": {"kind": "instruction"}},
            "rate": 1 / self.capabilities.action_interval,
            "takes_reset": True,
        }

    def actions(self, request: Json) -> Any:
        features = {each.name: np.array(request[each.name], each.dtype) for each in self.capabilities.features}
        with self.lock:
            try:
                self.client = self.client or self.open()
                if request.get("reset"):
                    self.client.control("reset", self.client.generation + 1)
                generation, now = self.client.generation, time.monotonic()
                observation = ObservationSnapshot(features, now, request.get("prompt", ""), 0, uuid.uuid4().hex)
                no_plan = QueueSnapshot(generation, 0, 0, None, None, ())
                chunk = ChunkRequest(observation, no_plan, uuid.uuid4().hex, generation, ExecutionMode.CHUNK, 0, now)
                return self.client.infer(chunk).canonical_actions.numpy()
            except Exception:
                # A session cannot recover, so the next request opens a new one.
                self.close()
                raise

    def close(self) -> None:
        client, self.client = self.client, None
        with suppress(Exception):
            client.close()

    def attend(self, socket: ServerConnection) -> None:
        with suppress(ConnectionClosed):
            socket.send(msgpack.packb(self.metadata()))
            for message in socket:
                try:
                    answer = {"actions": packed(self.actions(msgpack.unpackb(message, object_hook=array_in)))}
                except Exception as error:
                    socket.send(f"{type(error).__name__}: {error}")
                    return socket.close(INTERNAL_ERROR)
                socket.send(msgpack.packb(answer))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("deployment", help="the name in the server's configuration")
    parser.add_argument("--endpoint", default="tcp/127.0.0.1:7447", help="the server's Zenoh endpoint")
    parser.add_argument("--port", type=int, default=8000, help="the port on this computer; 0 for any free one")
    flags = parser.parse_args()
    session = Session(flags.endpoint, flags.deployment)
    # Browsers always name their origin, so no web page gets in.
    options: Json = {"compression": None, "max_size": MAX_MESSAGE_BYTES, "origins": [None]}
    try:
        with serve(session.attend, "127.0.0.1", flags.port, **options) as server:
            print(json.dumps({"url": f"ws://127.0.0.1:{server.socket.getsockname()[1]}"}), flush=True)
            server.serve_forever()
    finally:
        session.close()


if __name__ == "__main__":
    main()
