"""Runs the robot adapter with LeRobot's own classes, on serial buses and a camera that exist only in memory.

A bus's port names a JSON file. Goals are written to PORT.goals, and a motor goes to its goal at once.
The file itself, if it is there, gives the present positions, as a hand on a leader arm would.
"""

from __future__ import annotations

import json
import runpy
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from lerobot.motors import SerialMotorsBus

ADAPTERS = Path(__file__).parents[3] / "adapters"
REGISTERS = {"model_number": 777, "min_position_limit": 1024, "max_position_limit": 3072, "present_position": 2048}


class MockBus:
    def __init__(self, port: str) -> None:
        self.port = Path(port)
        self.registers: dict[tuple[int, str], int] = {}

    def read_register_with_error(self, motor: int, name: str, retries: int = 0) -> tuple[int, int]:
        if self.port.with_suffix(".unplugged").exists():
            raise OSError("The port is gone.")
        with suppress(FileNotFoundError, ValueError):
            if name == "present_position":
                return json.loads(self.port.read_text())[motor - 1], 0
        return self.registers.get((motor, name), REGISTERS.get(name, 0)), 0

    def sync_read_register_with_error(self, motors: list[int], name: str, retries: int = 0) -> list[tuple[int, int]]:
        return [self.read_register_with_error(motor, name) for motor in motors]

    def write_register_with_error(self, motor: int, name: str, value: int, retries: int = 0) -> int:
        self.registers[motor, "present_position" if name == "goal_position" else name] = value
        return 0

    def sync_write_register(self, motors: list[int], name: str, values: list[int], retries: int = 0) -> None:
        for motor, value in zip(motors, values):
            self.write_register_with_error(motor, name, value)
        if name == "goal_position":
            with self.port.with_suffix(".goals").open("a") as file:
                file.write(json.dumps(values) + "\n")

    def set_torque(self, motors: list[int], enabled: bool, retries: int = 0) -> dict[int, str]:
        return {}

    def close(self) -> None:
        pass


class RedCapture:
    def __init__(self, *_: Any) -> None:
        self.settings: dict[int, float] = {}

    def isOpened(self) -> bool:
        return True

    def set(self, key: int, value: float) -> bool:
        self.settings[key] = value
        return True

    def get(self, key: int) -> float:
        return self.settings.get(key, 0)

    def read(self) -> tuple[bool, Any]:
        time.sleep(1 / 30)
        return True, np.full((48, 64, 3), (0, 0, 255), np.uint8)

    def release(self) -> None:
        pass


SerialMotorsBus._open_bus = lambda bus: MockBus(bus.port)
cv2.VideoCapture = RedCapture
sys.path.append(str(ADAPTERS))
runpy.run_path(str(ADAPTERS / "lerobot_robot_bridge.py"), run_name="__main__")
