"""Drives a robot from this bundle, without Reins.

    pip install numpy onnxruntime websockets
    python runner.py --robot ws://localhost:9090 --episodes 10
    python runner.py --robot ros2 --listen 0.0.0.0:9091

It applies the task's limits, and holds the robot on a stale observation, a lost link, a non-finite
action, Ctrl-C or any other ending that it can catch. With --listen it is a guard: it alone publishes
commands, takes a station's as overrides that expire, and accepts new policies from whoever has its
token. It is not a safety controller: the robot needs a hardware stop.
"""

from __future__ import annotations

import argparse
import json
import logging
import math
import os
import sys
import traceback
from contextlib import closing, suppress
from pathlib import Path

from reins_runner import console
from reins_runner.basics import RunnerError
from reins_runner.driver import Driver
from reins_runner.episode_log import EpisodeLog
from reins_runner.guesses import guess_warnings
from reins_runner.policies import Versions
from reins_runner.robot import Robot
from reins_runner.transports import connect

FOLDER = Path(__file__).resolve().parent
FLUSH_TIMEOUT_S = 2.0


def split_ros_args(words: list[str]) -> tuple[list[str], list[str]]:
    """Ours, and those of ROS: each run of them starts with --ros-args, and ends with -- or the line."""
    ours: list[str] = []
    theirs: list[str] = []
    is_theirs = False
    for word in words:
        is_theirs = is_theirs or word == "--ros-args"
        (theirs if is_theirs else ours).append(word)
        is_theirs = is_theirs and word != "--"
    return ours, theirs


def parse_flags() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--robot", required=True, help="a rosbridge address, or ros1 (rospy), or ros2 (rclpy)")
    parser.add_argument("--episodes", type=int, default=math.inf, help="how many to run (default: until Ctrl-C)")
    parser.add_argument("--yes", action="store_true", help="move the robot without asking first")
    parser.add_argument("--listen", metavar="[HOST:]PORT", help="serve stations, on loopback unless HOST is given")
    parser.add_argument("--run", action="store_true", help="with --listen, drive at once instead of waiting")
    parser.add_argument("--token-file", type=Path, default=FOLDER / "token", help="made if it does not exist")
    parser.add_argument(
        "--log-limit", type=float, default=1000, metavar="MB", help="for episodes/, which it logs to; 0 logs nothing"
    )
    parser.add_argument("--ros-args", nargs="*", help="with --robot ros2: remappings and parameters, up to --")
    ours, theirs = split_ros_args(sys.argv[1:])
    flags = parser.parse_args(ours)
    if not flags.log_limit >= 0:
        parser.error("--log-limit must be 0 or more")
    flags.ros_args = theirs
    return flags


def confirm(robot: str) -> None:
    if not (sys.stdin.isatty() and console.ask(f"Move the robot at {robot}? [y/N] ").lower() in ("y", "yes")):
        raise RunnerError("Nothing was moved. Answer yes at a terminal, or pass --yes.")


def drive(flags: argparse.Namespace, outcomes: list[str]) -> int:
    """Gives the exit code, which is 1 if the robot has not taken its last hold."""
    versions = Versions(FOLDER)
    for guess in guess_warnings(versions.setup["task"]):
        console.warn(guess)
    # A launch file adds --ros-args to every command, even with nothing after it.
    if flags.ros_args[1:] and flags.robot != "ros2":
        console.warn("What follows --ros-args is ignored, remappings too: it applies only with --robot ros2.")
    # A warning must be on the screen before the question, and before anything moves.
    console.flush(FLUSH_TIMEOUT_S)
    drives_at_once = flags.run or not flags.listen
    if drives_at_once:
        versions.require()
        if not flags.yes:
            confirm(flags.robot)
    log = EpisodeLog(FOLDER / "episodes", flags.log_limit * 2**20)
    with closing(connect(flags.robot, flags.ros_args)) as transport:
        driver = Driver(Robot(versions.setup, transport), versions, log, outcomes, attended=bool(flags.listen))
        driver.catch_endings()
        try:
            if flags.listen:
                from reins_runner.server import listen

                listen(flags.listen, flags.token_file, driver)
            if drives_at_once:
                driver.run_alone()
            with suppress(EOFError):
                driver.loop(flags.episodes)
        finally:
            try:
                is_held = driver.shut_down()
            except Exception:
                # An error in the middle of the stop must not cut it short.
                driver.shut_down()
                raise
            finally:
                log.flush(FLUSH_TIMEOUT_S)
    return driver.endings.exit_code if is_held else 1


def main() -> int:
    flags = parse_flags()
    # Its threads would write to the terminal themselves, and could stall there.
    logging.getLogger("websockets").addHandler(logging.NullHandler())
    outcomes: list[str] = []
    code = 0
    try:
        code = drive(flags, outcomes)
    except (KeyboardInterrupt, EOFError):
        pass
    except ImportError as error:
        console.say(f"error: {error}. Install it, or for rospy and rclpy, source your ROS set-up.")
        return 1
    except (RunnerError, OSError) as error:
        console.say(f"error: {error}")
        return 1
    except Exception:
        console.say(traceback.format_exc().rstrip())
        return 1
    console.stdout.write(json.dumps({"episodes": len(outcomes), "outcomes": outcomes}) + "\n")
    return code


if __name__ == "__main__":
    code = main()
    console.flush(FLUSH_TIMEOUT_S)
    # Threads may still be inside rclpy or onnxruntime, and would abort an interpreter that shuts down under them.
    os._exit(code)
