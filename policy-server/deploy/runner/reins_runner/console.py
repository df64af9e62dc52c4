"""The terminal. Each stream is written by a thread of its own, so that one that has stalled delays no hold."""

from __future__ import annotations

import os
import queue
import sys
import time
from contextlib import suppress
from threading import Thread

# A guard may run for days behind a pipe that nobody reads.
MOST_WAITING_LINES = 1000


class Stream:
    """Bypasses Python's buffers: the interpreter aborts if it ends while a thread is stuck in one."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self.waiting: queue.Queue[bytes] = queue.Queue(MOST_WAITING_LINES)
        Thread(target=self.drain, daemon=True).start()

    def write(self, text: str) -> None:
        with suppress(queue.Full):
            self.waiting.put_nowait(text.encode(sys.getfilesystemencoding(), "replace"))

    def drain(self) -> None:
        while True:
            data = self.waiting.get()
            with suppress(OSError):  # The terminal has gone.
                while data:
                    data = data[os.write(self.descriptor, data) :]
            self.waiting.task_done()


stdout, stderr = Stream(1), Stream(2)


def say(line: str) -> None:
    stderr.write(line + "\n")


def warn(line: str) -> None:
    say(f"warning: {line}")


def flush(patience_s: float) -> None:
    deadline = time.monotonic() + patience_s
    while (stdout.waiting.unfinished_tasks or stderr.waiting.unfinished_tasks) and time.monotonic() < deadline:
        time.sleep(0.002)


def ask(question: str) -> str:
    """Raises EOFError if standard input ends first."""
    stdout.write(question)
    line = b""
    while not line.endswith(b"\n"):
        if not (byte := os.read(0, 1)):
            raise EOFError
        line += byte
    return line.decode(errors="replace").strip()
