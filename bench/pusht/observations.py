"""Copies Push-T's demos with an observation that gym-pusht gives: the pusher, and the T's corners or a picture."""

import sys

import numpy as np
import zarr
from gym_pusht.envs import PushTEnv


def main(source: str, target: str, episodes: int, obs_type: str) -> None:
    demos = zarr.open_group(source, mode="r")
    ends = np.asarray(demos["meta/episode_ends"])[:episodes]
    states = np.asarray(demos["data/state"])[: ends[-1]]
    env = PushTEnv(obs_type=obs_type)
    env.reset()
    observations, pictures = [], []
    for pusher_x, pusher_y, x, y, angle in states.tolist():
        env.agent.position = (pusher_x, pusher_y)
        # The block turns about its centre of mass, so the angle must be set first.
        env.block.angle = angle
        env.block.position = (x, y)
        for body in (env.agent, env.block):
            env.space.reindex_shapes_for_body(body)
        seen = env.get_obs()
        observations.append([pusher_x, pusher_y, *seen.get("environment_state", [])])
        if "pixels" in seen:
            pictures.append(seen["pixels"])
    copy = zarr.open_group(target, mode="w", zarr_format=2)
    copy["meta/episode_ends"] = ends
    copy["data/state"] = np.array(observations, np.float32)
    copy["data/action"] = np.asarray(demos["data/action"])[: ends[-1]]
    if pictures:
        copy.create_array("data/observation_pixels", data=np.array(pictures), chunks=(128, *pictures[0].shape))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]), sys.argv[4])
