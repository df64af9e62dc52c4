"""Scores a chunked bundle on Push-T without Reins, by its documented ports alone. It prints each episode's score."""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
from gym_pusht.envs import PushTEnv

HORIZON = 300


def vector(observation: Any) -> Any:
    return np.concatenate([observation["agent_pos"], observation["environment_state"]]).astype(np.float32)


def main(bundle: Path, seed: int, episodes: int) -> None:
    execute = json.loads((bundle / "policy.json").read_text())["execute"]
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = 1, 3
    session = onnxruntime.InferenceSession(bundle / "policy.onnx", options)
    shapes = {port.name: port.shape[1:] for port in session.get_inputs()}
    random = np.random.default_rng(seed)
    env = PushTEnv(obs_type="environment_state_agent_pos")
    # The adapter spends the first start on its task file, so these are the starts that it gives.
    env.reset(seed=seed)
    scores = []
    for _ in range(episodes):
        seen = [vector(env.reset()[0])] * (shapes["history"][0] + 1)
        best = 0.0
        for tick in range(HORIZON):
            if tick % execute == 0:
                noise = random.standard_normal(shapes["noise"], np.float32)
                feeds = {"observation": seen[-1], "history": np.stack(seen[:-1]), "noise": noise}
                (plan,) = session.run(["actions"], {name: value[None] for name, value in feeds.items()})[0]
            observation, reward, terminated, _, _ = env.step(plan[tick % execute])
            seen, best = [*seen[1:], vector(observation)], max(best, float(reward))
            if terminated:
                break
        scores.append(best)
    print(json.dumps(scores))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))
