"""The other ends of the policy servers' protocols, with their makers' own encoders.

openpi's server class is in no package. It is used where it can be imported, and a loop around its encoder otherwise.
"""

from __future__ import annotations

import json
import socket
import sys
import time
import traceback
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import msgpack_numpy
import numpy as np
import onnxruntime
import zmq
from openpi_client import msgpack_numpy as openpi_msgpack
from openpi_client.websocket_client_policy import WebsocketClientPolicy
from websockets.sync.server import ServerConnection, serve

Json = dict[str, Any]
HOST = "127.0.0.1"
HORIZON = 6


class Policy:
    def __init__(self, infer: Callable[[Json], Any], delay_s: float = 0) -> None:
        self.actions, self.delay_s = infer, delay_s

    def infer(self, observation: Json) -> Json:
        time.sleep(self.delay_s)
        return {"actions": self.actions(observation), "policy_timing": {"infer_ms": np.float32(1)}}


def serve_openpi(policy: Policy) -> None:
    if find_spec("openpi"):
        with socket.create_server((HOST, 0)) as probe:
            port = probe.getsockname()[1]
        server = import_module("openpi.serving.websocket_policy_server").WebsocketPolicyServer(policy, HOST, port)
        print(json.dumps({"url": f"ws://{HOST}:{port}", "server": "openpi's own"}), flush=True)
        server.serve_forever()

    def attend(connection: ServerConnection) -> None:
        connection.send(openpi_msgpack.packb({}))
        for message in connection:
            try:
                connection.send(openpi_msgpack.packb(policy.infer(openpi_msgpack.unpackb(message))))
            except (KeyError, ValueError):
                return connection.send(traceback.format_exc())

    with serve(attend, HOST, 0, compression=None, max_size=None) as own:
        print(json.dumps({"url": f"ws://{HOST}:{own.socket.getsockname()[1]}", "server": "a stand-in"}), flush=True)
        own.serve_forever()


def echoed(state: Any, picture: Any, prompt: str) -> Any:
    """Each row tells what arrived: the state's sum plus the tick, a red value near the top, and the prompt's length."""
    if picture.dtype != np.uint8 or state.dtype != np.float32:
        raise ValueError("wrong types")
    return np.array([[state.sum() + tick, picture[..., 2, 2, 0].sum(), len(prompt)] for tick in range(HORIZON)])


def echo() -> None:
    def infer(seen: Json) -> Any:
        if seen["observation/image"].shape != (224, 224, 3) or seen["observation/wrist_image"].shape != (224, 224, 3):
            raise ValueError("wrong pictures")
        return echoed(seen["observation/state"], seen["observation/wrist_image"], seen["prompt"])

    serve_openpi(Policy(infer))


def bundle(path: str, delay_s: str) -> None:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(path, options)

    def infer(seen: Json) -> Any:
        return session.run(["actions"], {"observation": seen["observation/state"][None]})[0][0]

    serve_openpi(Policy(infer, float(delay_s)))


def groot() -> None:
    def modality(keys: list[str], deltas: list[int]) -> Json:
        return {"__ModalityConfig__": True, "as_json": {"modality_keys": keys, "delta_indices": deltas}}

    def answer(request: Json) -> Any:
        if request.get("api_token") != "secret":
            return {"error": "Unauthorized: Invalid API token"}
        if request["endpoint"] == "get_modality_config":
            inputs = {"video": modality(["wrist_view"], [0]), "state": modality(["gripper", "arm"], [-2, 0])}
            language = modality(["annotation.human.task_description"], [0])
            return {**inputs, "language": language, "action": modality(["arm", "gripper"], list(range(HORIZON)))}
        if request["endpoint"] == "reset":
            return {}
        seen = request["data"]["observation"]
        arm, video = seen["state"]["arm"], seen["video"]["wrist_view"]
        if arm.shape != (1, 2, 3) or seen["state"]["gripper"].shape != (1, 2, 1) or video.shape[:2] != (1, 1):
            return {"error": "wrong shapes"}
        ((prompt,),) = seen["language"]["annotation.human.task_description"]
        rows = echoed(arm[0, 1] - arm[0, 0], video, prompt).astype(np.float32)[None]
        return [{"gripper": rows[..., 2:], "arm": rows[..., :2]}, {}]

    reply = zmq.Context().socket(zmq.REP)
    print(json.dumps({"url": f"tcp://{HOST}:{reply.bind_to_random_port(f'tcp://{HOST}')}"}), flush=True)
    while True:
        reply.send(msgpack_numpy.packb(answer(msgpack_numpy.unpackb(reply.recv(), raw=False))))


def ask(url: str, states: str) -> None:
    client = WebsocketClientPolicy(url, api_key="secret")
    answers = [client.infer({"observation/state": np.array(state)})["actions"].tolist() for state in json.loads(states)]
    try:
        client.infer({"state": np.zeros(99)})
    except RuntimeError as error:
        print(json.dumps({"metadata": client.get_server_metadata(), "answers": answers, "refusal": str(error)}))


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
