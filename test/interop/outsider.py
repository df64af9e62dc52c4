"""Uses Reins's files and simulator through other projects' libraries, and prints what it found as JSON."""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import onnx
import onnxruntime
import roslibpy
from mcap.reader import make_reader
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator


def infer(model: str, observations: str) -> dict[str, Any]:
    onnx.checker.check_model(model, full_check=True)
    session = onnxruntime.InferenceSession(model, providers=["CPUExecutionProvider"])
    batch = np.array(json.loads(observations), dtype=np.float32)
    return {
        "inputs": [port.name for port in session.get_inputs()],
        "outputs": [port.name for port in session.get_outputs()],
        "actions": session.run(["action"], {"observation": batch})[0].tolist(),
    }


def read_episode(path: str) -> dict[str, Any]:
    with open(path, "rb") as file:
        reader = make_reader(file, validate_crcs=True)
        summary = reader.get_summary()
        assert summary and summary.statistics
        messages = [(channel.topic, json.loads(message.data)) for _, channel, message in reader.iter_messages()]
        return {
            "counted": summary.statistics.message_count,
            "read": len(messages),
            "topics": sorted({topic for topic, _ in messages}),
            "steps": [message for topic, message in messages if topic == "/reins/step"],
            "metadata": {record.name: json.loads(record.metadata["json"]) for record in reader.iter_metadata()},
        }


def read_scalars(run: str) -> dict[str, Any]:
    events = EventAccumulator(run).Reload()
    return {tag: [[point.step, point.value] for point in events.Scalars(tag)] for tag in events.Tags()["scalars"]}


def insert_peg(url: str) -> dict[str, Any]:
    ros = roslibpy.Ros(url)
    ros.run()
    latest: dict[str, Any] = {}
    roslibpy.Topic(ros, "/peg_offset", "geometry_msgs/Vector3Stamped").subscribe(latest.update)
    roslibpy.Topic(ros, "/success", "std_msgs/Bool").subscribe(latest.update)
    reset = roslibpy.Service(ros, "/reset", "std_srvs/Trigger").call(roslibpy.ServiceRequest(), timeout=30)
    commands = roslibpy.Topic(ros, "/cmd_vel", "geometry_msgs/Twist")
    deadline = time.monotonic() + 60
    while not latest.get("data") and time.monotonic() < deadline:
        time.sleep(0.05)
        offset = latest.get("vector", {"x": 0.0, "y": 0.0})
        down = -0.04 if abs(offset["x"]) + abs(offset["y"]) < 0.002 else 0.0
        commands.publish(roslibpy.Message({"linear": {"x": -3 * offset["x"], "y": -3 * offset["y"], "z": down}}))
    return {
        "reset": reset["success"],
        "inserted": latest["data"],
        "topics": ros.get_topics(),
        "type": ros.get_topic_type("/joint_states"),
    }


if __name__ == "__main__":
    jobs: dict[str, Callable[..., dict[str, Any]]] = {
        "infer": infer,
        "read": read_episode,
        "scalars": read_scalars,
        "insert": insert_peg,
    }
    print(json.dumps(jobs[sys.argv[1]](*sys.argv[2:])))
