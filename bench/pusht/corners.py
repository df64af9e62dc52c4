"""Copies Push-T's demos with the observation that gym-pusht gives: the pusher, and the T's eight corners."""

import sys

import numpy as np
import zarr
from gym_pusht.envs import PushTEnv


def main(source: str, target: str, episodes: int) -> None:
    demos = zarr.open_group(source, mode="r")
    ends = np.asarray(demos["meta/episode_ends"])[:episodes]
    states = np.asarray(demos["data/state"])[: ends[-1]]
    env = PushTEnv(obs_type="environment_state_agent_pos")
    env.reset()
    observations = []
    for pusher_x, pusher_y, x, y, angle in states.tolist():
        # The block turns about its centre of mass, so the angle must be set first.
        env.block.angle = angle
        env.block.position = (x, y)
        observations.append([pusher_x, pusher_y, *env.get_obs()["environment_state"]])
    copy = zarr.open_group(target, mode="w", zarr_format=2)
    copy["meta/episode_ends"] = ends
    copy["data/state"] = np.array(observations, np.float32)
    copy["data/action"] = np.asarray(demos["data/action"])[: ends[-1]]


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
