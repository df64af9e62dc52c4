"""LeRobot's own loader and writer, for the tests to compare Reins with."""

from __future__ import annotations

import json
import os
import sys
from typing import Any

os.environ["HF_HUB_OFFLINE"] = "1"

import numpy as np
from lerobot.datasets.lerobot_dataset import LeRobotDataset

CAMERAS = ("observation.images.front", "observation.images.wrist")


def read(root: str) -> Any:
    """Every item, with each picture as the mean of its red channel, from 0 to 255."""
    data = LeRobotDataset("local/data", root=root, video_backend="pyav")

    def plain(key: str, value: Any) -> Any:
        if key in data.meta.camera_keys:
            return 255 * float(value[0].mean())
        return value if isinstance(value, str) else value.tolist()

    return [{key: plain(key, value) for key, value in item.items()} for item in data]


def write(root: str) -> Any:
    """Three episodes that share one AV1 file a camera. A picture's brightness is 8 times the first state value."""
    features: dict[str, Any] = {
        "observation.state": {"dtype": "float32", "shape": (2,), "names": ["lift.pos", "grip.pos"]},
        "action": {"dtype": "float32", "shape": (2,), "names": ["lift.pos", "grip.pos"]},
        "intervention": {"dtype": "bool", "shape": (1,), "names": None},
        **{key: {"dtype": "video", "shape": (64, 96, 3), "names": ["height", "width", "channels"]} for key in CAMERAS},
    }
    data = LeRobotDataset.create("local/data", fps=30, root=root, features=features, robot_type="test-arm")
    count = 0
    for length in (23, 31, 17):
        for step in range(length):
            level = (11 * count) % 32
            state = np.array([level, count / 7], dtype=np.float32)
            pictures = {key: np.full((64, 96, 3), 8 * level, dtype=np.uint8) for key in CAMERAS}
            frame = {"observation.state": state, "action": state + 1, "intervention": np.array([5 <= step < 9])}
            data.add_frame({**frame, **pictures, "task": "count"})
            count += 1
        data.save_episode()
    data.finalize()
    return count


def without_first(root: str) -> Any:
    """LeRobot's tool works the statistics of what is left out from those of the episodes."""
    from lerobot.datasets.dataset_tools import delete_episodes

    left = delete_episodes(
        LeRobotDataset("local/data", root=root), [0], output_dir=f"{root}-left", repo_id="local/left"
    )
    return {key: left.meta.stats[key]["mean"].tolist() for key in ("action", *left.meta.camera_keys)}


def convert(root: str) -> Any:
    """Brings a v2.1 set, whose videos are absent, to the v3 that the loader needs."""
    from pathlib import Path

    from lerobot.scripts.convert_dataset_v21_to_v30 import convert_dataset

    path = Path(root, "meta", "info.json")
    info = json.loads(path.read_text())
    info["features"] = {key: each for key, each in info["features"].items() if each["dtype"] != "video"}
    path.write_text(json.dumps(info))
    convert_dataset("local/data", root=root, push_to_hub=False)
    return read(root)


if __name__ == "__main__":
    print("\n" + json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
