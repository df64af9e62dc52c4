"""Reads and writes data with each format's own Python library, for the tests to compare Reins with."""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np


def bag(path: str, topic: str, *fields: str) -> Any:
    """The milliseconds since the bag began, and the named fields, of each message on a topic."""
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_typestore

    def value(message: Any, field: str) -> float:
        if "[" in field:
            array, joint = field[:-1].split("[")
            return float(getattr(message, array)[list(message.name).index(joint)])
        for part in field.split("."):
            message = getattr(message, part)
        return float(message)

    with AnyReader([Path(path)], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
        start = min(time for _, time, _ in reader.messages())
        wanted = [each for each in reader.connections if each.topic == topic]
        decoded = [(time, reader.deserialize(data, each.msgtype)) for each, time, data in reader.messages(wanted)]
    return [[(time - start) / 1e6, [value(message, field) for field in fields]] for time, message in decoded]


def hdf5(path: str, *keys: str) -> Any:
    import h5py

    with h5py.File(path) as file:
        names = sorted(file["data"], key=lambda name: int(name.split("_")[1]))
        return [{key: file["data"][name][key][()].tolist() for key in keys} for name in names]


def npy(path: str) -> Any:
    return np.load(path).tolist()


def write_arrays(folder: str) -> Any:
    """The same two episodes in D4RL's layout, as HDF5 and as a compressed NumPy archive."""
    import h5py

    random = np.random.default_rng(0)
    arrays: dict[str, Any] = {
        "observations": np.asfortranarray(random.normal(size=(9, 3)).astype(">f4")),
        "actions": random.normal(size=(9, 2)).astype(np.float32),
        "rewards": random.normal(size=9).astype(np.float16),
        "terminals": np.arange(9) == 3,
        "timeouts": np.arange(9) == 8,
    }
    np.savez_compressed(Path(folder, "arrays.npz"), **arrays)
    with h5py.File(Path(folder, "d4rl.hdf5"), "w") as file:
        for key, values in arrays.items():
            file.create_dataset(key, data=values, compression="gzip")
    return {key: values.tolist() for key, values in arrays.items()}


def write_minari(folder: str) -> Any:
    import os

    os.environ["MINARI_DATASETS_PATH"] = folder
    import gymnasium
    import minari
    from minari.data_collector import EpisodeBuffer

    environment = gymnasium.make("Pendulum-v1")
    environment.action_space.seed(0)
    buffers = []
    for seed in range(11):
        first, _ = environment.reset(seed=seed)
        actions = np.array([environment.action_space.sample() for _ in range(12)])
        observations, rewards, *_ = zip(*[environment.step(action) for action in actions])
        ends = {"terminations": [False] * 12, "truncations": [False] * 11 + [True]}
        seen = np.array([first, *observations])
        buffers.append(EpisodeBuffer(observations=seen, actions=actions, rewards=list(rewards), **ends))
    minari.create_dataset_from_buffers("pendulum/random-v0", buffers, env=environment, data_format="hdf5")
    episodes = minari.load_dataset("pendulum/random-v0").iterate_episodes()
    return [{key: getattr(each, key).tolist() for key in ("observations", "actions", "rewards")} for each in episodes]


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
