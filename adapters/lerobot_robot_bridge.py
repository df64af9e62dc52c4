"""Serves a LeRobot robot, its cameras and its leader arm over rosbridge, and writes the task file for it.

    python lerobot_robot_bridge.py --task=so101.yaml \\
        --robot.type=so101_follower --robot.port=/dev/ttyACM0 --robot.id=follower \\
        --teleop.type=so101_leader --teleop.port=/dev/ttyACM1 --teleop.id=leader
    reins --task so101.yaml --robot ws://localhost:9090

The --robot and --teleop flags are those of lerobot-teleoperate. Values keep LeRobot's units and order.
It sends the robot nothing until Reins does, and listens on loopback unless --host is given.
"""

import asyncio
import base64
import json
import math
import pkgutil
import signal
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, Optional

import cv2
import draccus
from lerobot.robots import RobotConfig, make_robot_from_config
from lerobot.teleoperators import TeleoperatorConfig, make_teleoperator_from_config
from lerobot.utils.import_utils import register_third_party_plugins
from lerobot_robot_task import JOINTS, LEADER, Json, Layout, joint_name
from rosbridge_server import RosbridgeServer

# A velocity goes back to zero when no command has renewed it for this long.
VELOCITY_TIMEOUT_S = 0.25
# Readings for each tick, so that one that is late is not taken for a stale robot.
READINGS_PER_TICK = 2
JPEG_QUALITY = 90


@dataclass
class Flags:
    robot: RobotConfig
    teleop: Optional[TeleoperatorConfig] = None
    # Where to write the task file, unless one is there.
    task: Optional[Path] = None
    # Ticks a second.
    fps: int = 30
    host: str = "127.0.0.1"
    port: int = 9090


def joint_state(values: Json, keys: list[str]) -> Json:
    numbers = [float(values[key]) for key in keys]
    return {"name": [*map(joint_name, keys)], "position": [one if math.isfinite(one) else None for one in numbers]}


def compressed_image(rgb: Any) -> Json:
    _, file = cv2.imencode(".jpg", cv2.cvtColor(rgb, cv2.COLOR_RGB2BGR), [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])
    return {"format": "jpeg", "data": base64.b64encode(file.tobytes()).decode()}


class Bridge:
    def __init__(self, robot: Any, leader: Any, fps: int) -> None:
        self.robot, self.leader, self.fps = robot, leader, fps
        self.layout = Layout(robot, leader)
        commands = {topic: partial(self.command, keys) for topic, keys in self.layout.commands.items()}
        self.server = RosbridgeServer(self.layout.topics(), commands)
        # A serial bus takes one caller at a time.
        self.bus = ThreadPoolExecutor(1)
        self.observation: Json = {}
        self.action: Json = {}
        self.velocities_expire = math.inf
        self.faults: dict[str, str] = {}

    async def on_bus(self, work: Callable[..., Any], *args: Any) -> Any:
        return await asyncio.get_running_loop().run_in_executor(self.bus, work, *args)

    async def command(self, keys: list[str], message: Json) -> None:
        values = [float(value) for value in message["data"]]
        if len(values) != len(keys) or not all(map(math.isfinite, values)):
            raise ValueError(f"A command needs {len(keys)} finite numbers.")
        # LeRobot takes whole actions, so what has not been commanded yet stays as it is.
        at_rest = {key: self.observation[key] for key in self.layout.positions if key not in [*keys, *self.action]}
        self.action = {
            **dict.fromkeys(self.layout.velocities, 0.0),
            **at_rest,
            **self.action,
            **dict(zip(keys, values)),
        }
        if keys == self.layout.velocities:
            self.velocities_expire = time.monotonic() + VELOCITY_TIMEOUT_S
        await self.on_bus(self.robot.send_action, self.action)

    async def stop_velocities(self) -> None:
        if any(self.action.get(key) for key in self.layout.velocities):
            stopped = {**self.action, **dict.fromkeys(self.layout.velocities, 0.0)}
            await self.on_bus(self.robot.send_action, stopped)
            self.action = stopped
        self.velocities_expire = math.inf

    async def read_robot(self, with_cameras: bool) -> None:
        if time.monotonic() > self.velocities_expire:
            await self.stop_velocities()
        self.observation = await self.on_bus(self.robot.get_observation)
        self.server.publish(JOINTS, joint_state(self.observation, self.layout.state))
        for key, topic in self.layout.cameras.items():
            if with_cameras and self.server.is_heard(topic):
                self.server.publish(topic, await asyncio.to_thread(compressed_image, self.observation[key]))

    async def read_leader(self, _: bool) -> None:
        self.server.publish(LEADER, joint_state(await self.on_bus(self.leader.get_action), self.layout.positions))

    async def keep_reading(self, name: str, read: Callable[[bool], Any]) -> None:
        """While a device fails its topics are silent, so Reins holds the robot."""
        count = 0
        while True:
            due = time.monotonic() + 1 / (READINGS_PER_TICK * self.fps)
            try:
                await read(count % READINGS_PER_TICK == 0)
                self.faults.pop(name, None)
            except (OSError, RuntimeError) as error:
                if self.faults.get(name) != str(error):
                    print(f"warning: the {name} cannot be read: {error}", file=sys.stderr)
                self.faults[name] = str(error)
            count += 1
            await asyncio.sleep(due - time.monotonic())


async def serve(bridge: Bridge, flags: Flags) -> None:
    readers = [bridge.keep_reading("robot", bridge.read_robot)]
    readers += [bridge.keep_reading("leader", bridge.read_leader)] if bridge.leader else []
    reading = asyncio.gather(*readers)
    with suppress(NotImplementedError):
        for ending in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
            asyncio.get_running_loop().add_signal_handler(ending, reading.cancel)
    try:
        async with bridge.server.listen(flags.host, flags.port) as url:
            # JSON is YAML too. An existing file may hold the user's edits.
            if flags.task and not flags.task.exists():
                flags.task.write_text(json.dumps(bridge.layout.task(flags.task.stem, flags.fps), indent=2) + "\n")
            print(json.dumps({"url": url}), flush=True)
            await reading
    finally:
        await bridge.stop_velocities()


def register_devices() -> None:
    """A device's type is known only once its module has been imported."""
    for kind in ("cameras", "robots", "teleoperators"):
        for module in pkgutil.iter_modules(import_module(f"lerobot.{kind}").__path__):
            with suppress(ImportError):
                import_module(f"lerobot.{kind}.{module.name}")
    register_third_party_plugins()


def main() -> None:
    register_devices()
    flags = draccus.parse(Flags)
    try:
        with ExitStack() as devices:
            robot = make_robot_from_config(flags.robot)
            leader = flags.teleop and make_teleoperator_from_config(flags.teleop)
            bridge = Bridge(robot, leader, flags.fps)
            for device in filter(None, (leader, robot)):
                device.connect(calibrate=False)
                devices.callback(device.disconnect)
                if not device.is_calibrated:
                    raise ValueError(f"{device} is not calibrated. Run lerobot-calibrate with the same flags.")
            asyncio.run(serve(bridge, flags))
    except (KeyboardInterrupt, asyncio.CancelledError):
        pass
    except (OSError, RuntimeError, ValueError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
