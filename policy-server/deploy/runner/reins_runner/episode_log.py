"""The episodes that the runner drives alone, one JSON Lines file each. The driver's thread never waits for the disk."""

from __future__ import annotations

import base64
import io
import json
import os
import queue
import re
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from threading import Event, Thread
from typing import IO

from . import console
from .basics import Json, RunnerError
from .cameras import pixels_of
from .depth import DEPTH_TYPES

LOG_VERSION = 1
OPEN, CLOSED = ".part", ".jsonl"
# Ticks. A disk that falls further behind would fill the memory with frames.
LONGEST_BACKLOG = 200
SYNC_INTERVAL_S = 1.0
READ_BYTES = 256 << 10
JPEG_QUALITY = 90


def compressed(message: Json) -> Json:
    """A camera's message as JSON. Without Pillow, raw colour is kept raw."""
    if "encoding" in message and message["encoding"] not in DEPTH_TYPES:
        with suppress(ImportError, LookupError, TypeError, ValueError):
            from PIL import Image

            file = io.BytesIO()
            Image.fromarray(pixels_of(message)).save(file, "JPEG", quality=JPEG_QUALITY)
            message = {"format": "jpeg", "data": file.getvalue()}
    keys = ("format", "encoding", "width", "height", "step", "is_bigendian")
    data = message["data"] if isinstance(message["data"], str) else base64.b64encode(bytes(message["data"])).decode()
    return {**{key: message[key] for key in keys if key in message}, "data": data}


class EpisodeLog:
    def __init__(self, folder: Path, limit_bytes: float) -> None:
        """Past the limit the oldest episodes are deleted. With a limit of 0 nothing is logged."""
        self.folder = folder
        self.limit_bytes = limit_bytes
        self.work: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        # The driver's thread alone touches these three.
        self.is_behind = False
        self.began: float | None = None
        self.frames: dict[str, Json] = {}
        # The writer's thread alone changes these.
        self.file: IO[bytes] | None = None
        self.synced_at = 0.0
        self.warned: set[str] = set()
        self.sizes: dict[str, int] = {}
        self.work.put(self.take_stock)
        Thread(target=self.write, daemon=True).start()

    def step(self, task: Json, card: Json, step: Json, frames: dict[str, Json]) -> None:
        """The first step opens an episode."""
        if not self.limit_bytes:
            return
        if self.began is None:
            self.began, self.frames, self.is_behind = time.monotonic(), {}, False
            policy = {key: card.get(key) for key in ("id", "createdAt")}
            self.work.put(partial(self.open, {"version": LOG_VERSION, "task": task, "policy": policy}, time.gmtime()))
        if not self.is_behind and self.work.qsize() > LONGEST_BACKLOG:
            self.is_behind = True
            self.work.put(partial(self.cut, "The disk is too slow for the log"))
        if self.is_behind:
            return
        new = {name: message for name, message in frames.items() if message is not self.frames.get(name)}
        self.frames = frames
        self.work.put(partial(self.append_step, {"time": time.monotonic() - self.began, **step}, new))

    def end(self, reason: str, cause: str | None, observation: list[float] | None) -> None:
        if self.began is not None:
            end = {"reason": reason, "cause": cause, "time": time.monotonic() - self.began, "observation": observation}
            self.work.put(partial(self.close, end))
        self.began = None

    def flush(self, patience_s: float) -> None:
        done = Event()
        self.work.put(done.set)
        done.wait(patience_s)

    def ids(self) -> list[str]:
        """Of the finished episodes, oldest first."""
        return list(self.sizes)

    def read(self, episode: str, offset: int) -> bytes:
        """Empty at the end of the file."""
        if episode not in self.sizes:
            raise RunnerError(f"The runner has no episode {episode}.")
        with (self.folder / (episode + CLOSED)).open("rb") as file:
            file.seek(offset)
            return file.read(READ_BYTES)

    def forget(self, episode: str) -> None:
        self.work.put(partial(self.delete, episode))
        self.flush(patience_s=10)

    def write(self) -> None:
        while True:
            try:
                self.work.get()()
            except (OSError, LookupError, TypeError, ValueError) as error:
                self.cut(f"The log cannot be written ({error})")

    def take_stock(self) -> None:
        """What a crash left open ends where it was cut."""
        for path in self.folder.glob("*" + OPEN):
            path.rename(path.with_suffix(CLOSED))
        paths = [path for path in self.folder.glob("*" + CLOSED) if re.fullmatch(r"\d{8}T\d{6}-\w{12}", path.stem)]
        self.sizes = {path.stem: path.stat().st_size for path in sorted(paths, key=lambda path: path.stat().st_mtime)}

    def open(self, header: Json, now: time.struct_time) -> None:
        self.folder.mkdir(exist_ok=True)
        self.file = (self.folder / f"{time.strftime('%Y%m%dT%H%M%S', now)}-{secrets.token_hex(6)}{OPEN}").open("xb")
        self.append({**header, "startedAt": time.strftime("%Y-%m-%dT%H:%M:%S.000Z", now)})

    def append_step(self, step: Json, frames: dict[str, Json]) -> None:
        if self.file:
            self.append({"step": step, "frames": {name: compressed(message) for name, message in frames.items()}})

    def append(self, line: Json) -> None:
        if not self.file:
            return
        data = (json.dumps(line, allow_nan=False) + "\n").encode()
        needed = self.file.tell() + len(data)
        if needed > self.limit_bytes:
            return self.cut("An episode is larger than --log-limit")
        while needed + sum(self.sizes.values()) > self.limit_bytes:
            self.warn_once("The log has reached --log-limit, so its oldest episodes are deleted. Fetch them sooner.")
            self.delete(self.ids()[0])
        self.file.write(data)
        self.file.flush()
        if time.monotonic() - self.synced_at > SYNC_INTERVAL_S:
            os.fsync(self.file.fileno())
            self.synced_at = time.monotonic()

    def close(self, end: Json | None) -> None:
        if end:
            self.append({"end": end})
        file, self.file = self.file, None
        if not file:
            return
        path = Path(file.name)
        try:
            with file:
                os.fsync(file.fileno())
        finally:
            size = path.rename(path.with_suffix(CLOSED)).stat().st_size
            # A new dictionary, since other threads read the old one.
            self.sizes = {**self.sizes, path.stem: size}

    def cut(self, cause: str) -> None:
        self.warn_once(f"{cause}, so the rest of the episode is not logged. The robot drives on.")
        with suppress(OSError):
            self.close(None)

    def delete(self, episode: str) -> None:
        if episode in self.sizes:
            self.sizes = {other: size for other, size in self.sizes.items() if other != episode}
            (self.folder / (episode + CLOSED)).unlink(missing_ok=True)

    def warn_once(self, text: str) -> None:
        if text not in self.warned:
            self.warned.add(text)
            console.warn(text)
