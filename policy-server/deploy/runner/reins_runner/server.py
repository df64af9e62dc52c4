"""The runner's own socket. Nothing is said or done on it without the token."""

from __future__ import annotations

import base64
import hmac
import json
import os
import queue
import secrets
import sys
import time
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from pathlib import Path
from threading import Thread
from typing import Any

from websockets.exceptions import ConnectionClosed
from websockets.http11 import Request, Response
from websockets.sync.server import ServerConnection, serve

from . import console
from .basics import Json, RunnerError
from .driver import Driver

GUARD_VERSION = 1
# Less than the second that a station waits for an answer.
CATCH_UP_TIMEOUT_S = 0.7
STATE_INTERVAL_S = 0.05
# Up to 190 MB of a policy, in base64. A larger one comes in parts.
MAX_MESSAGE_BYTES = 256 << 20
MAX_POLICY_BYTES = 2 << 30
LEAST_TOKEN_LENGTH = 16


def read_token(path: Path) -> str:
    if not path.exists():
        with open(path, "x", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(secrets.token_hex(24) + "\n")
    # An editor may have added a byte-order mark, or saved it as UTF-16.
    token = path.read_bytes().decode("ascii", "ignore").replace("\0", "").strip()
    if len(token) < LEAST_TOKEN_LENGTH:
        raise RunnerError(f"The token in {path} has under {LEAST_TOKEN_LENGTH} characters. Delete it to get a new one.")
    return token


def is_number(value: Any) -> bool:
    return isinstance(value, (int, float)) and abs(value) <= sys.float_info.max


def is_well_formed(request: Any, actions: int) -> bool:
    if not isinstance(request, dict) or not is_number(request.get("expires")):
        return False
    kind, action, speed = request.get("type"), request.get("action"), request.get("speed")
    if kind == "command":
        return isinstance(action, list) and len(action) == actions and all(v is None or is_number(v) for v in action)
    if kind == "step":
        return isinstance(speed, (int, float)) and 0 < speed <= 1
    if kind in ("readEpisode", "forgetEpisode"):
        offset = request.get("offset", 0)
        return isinstance(request.get("episode"), str) and isinstance(offset, int) and 0 <= offset < 2**53
    return kind in ("hold", "runAlone", "rollBack", "deploy", "upload", "listEpisodes") or (
        kind == "engage" and "afterReset" in request
    )


class Client:
    """One connected station. The driver's thread never waits for its socket."""

    def __init__(self, socket: ServerConnection, driver: Driver) -> None:
        self.socket = socket
        self.driver = driver
        self.outbox: queue.SimpleQueue[Json] = queue.SimpleQueue()
        # The first parts of the policy that it deploys next.
        self.uploaded: list[bytes] = []

    def send(self, message: Json) -> None:
        self.outbox.put(message)

    def state(self) -> Json:
        return {"type": "state", "clock": 1000 * time.monotonic(), "state": self.driver.state()}

    def write(self) -> None:
        with suppress(ConnectionClosed):
            self.socket.send(json.dumps({"type": "hello", "version": GUARD_VERSION, "task": self.driver.robot.task}))
            while True:
                self.socket.send(json.dumps(self.state()))
                due = time.monotonic() + STATE_INTERVAL_S
                with suppress(queue.Empty):
                    while (left := due - time.monotonic()) > 0:
                        self.socket.send(json.dumps(self.outbox.get(timeout=left)))

    def serve(self) -> None:
        Thread(target=self.write, daemon=True).start()
        cause = "The link to the station was lost."
        with suppress(ConnectionClosed):
            for text in self.socket:
                request = None
                with suppress(ValueError, RecursionError):
                    request = json.loads(text)
                if request is None or not is_well_formed(request, len(self.driver.robot.components)):
                    cause = "The station sent something that is not understood."
                    break
                if request["type"] in ("deploy", "upload", "rollBack"):
                    self.change_version(request)
                elif request["type"] in ("listEpisodes", "readEpisode", "forgetEpisode"):
                    self.hand_over_log(request)
                elif request["type"] == "engage" and request["afterReset"]:
                    self.engage_after_reset(request)
                else:
                    self.driver.inbox.put(partial(self.obey, request))
        self.driver.inbox.put(partial(self.leave, cause))

    def leave(self, cause: str) -> None:
        if self.driver.station is self:
            self.driver.trip(cause)

    def obey(self, request: Json) -> None:
        try:
            self.answer(request, {"type": "done", **self.driver.obey(self, request)})
        except RunnerError as error:
            self.refuse(request, str(error))

    def refuse(self, request: Json, cause: str) -> None:
        self.leave(cause)
        self.answer(request, {"type": "refused", "text": cause})

    def engage_after_reset(self, request: Json) -> None:
        """The station has seen the robot's new pose. We must have too, before a limit or a hold counts from it."""
        try:
            self.driver.robot.catch_up(CATCH_UP_TIMEOUT_S)
        except RunnerError as error:
            self.driver.inbox.put(partial(self.refuse, request, str(error)))
        else:
            self.driver.inbox.put(partial(self.obey, request))

    def change_version(self, request: Json) -> None:
        versions = self.driver.versions
        try:
            if request["type"] == "rollBack":
                versions.roll_back()
            else:
                parts, self.uploaded = [*self.uploaded, base64.b64decode(request["model"], validate=True)], []
                if sum(map(len, parts)) > MAX_POLICY_BYTES:
                    raise RunnerError("The new one is over the limit of 2 GB.")
                if request["type"] == "upload":
                    self.uploaded = parts
                else:
                    versions.deploy(request["card"], b"".join(parts))
        except Exception as error:  # onnxruntime has no common base for its errors.
            self.answer(request, {"type": "refused", "text": f"The runner keeps its policy. {error}"})
        else:
            self.driver.inbox.put(partial(self.confirm, request))

    def hand_over_log(self, request: Json) -> None:
        log, answer = self.driver.log, {}
        try:
            if request["type"] == "readEpisode":
                answer = {"data": base64.b64encode(log.read(request["episode"], request.get("offset", 0))).decode()}
            elif request["type"] == "forgetEpisode":
                log.forget(request["episode"])
            self.answer(request, {"type": "done", **answer, **({} if answer else {"episodes": log.ids()})})
        except (RunnerError, OSError) as error:
            self.answer(request, {"type": "refused", "text": str(error)})

    def confirm(self, request: Json) -> None:
        if not self.driver.in_episode:
            self.driver.versions.swap()
        self.answer(request, {"type": "done"})

    def answer(self, request: Json, message: Json) -> None:
        if "id" in request:
            self.send(self.state())
            self.send({**message, "id": request["id"]})


def listen(address: str, token_file: Path, driver: Driver) -> None:
    """Serves in the background, and prints where as one line of JSON."""
    host, _, port = address.rpartition(":")
    if not port.isdigit() or int(port) > 65535:
        raise RunnerError(f'"{address}" is not an address to listen on. Give 9091, or 0.0.0.0:9091.')
    expected = f"Bearer {read_token(token_file)}".encode()

    def admit(socket: ServerConnection, request: Request) -> Response | None:
        given = ",".join(request.headers.get_all("Authorization")).encode(errors="replace")
        # Browsers always name their origin, so no web page gets in even with the token.
        if hmac.compare_digest(given, expected) and "Origin" not in request.headers:
            return None
        return socket.respond(HTTPStatus.UNAUTHORIZED, "This socket needs the runner's token.\n")

    def attend(socket: ServerConnection) -> None:
        # In a thread of ours an error ends the runner with a hold. The library would only log it.
        thread = Thread(target=Client(socket, driver).serve, daemon=True)
        thread.start()
        thread.join()

    host = host or "127.0.0.1"
    server = serve(
        attend,
        host,
        int(port),
        process_request=admit,
        compression=None,
        max_size=MAX_MESSAGE_BYTES,
    )
    Thread(target=server.serve_forever, daemon=True).start()
    url = f"ws://{host}:{server.socket.getsockname()[1]}"
    console.stdout.write(json.dumps({"url": url, "tokenFile": str(token_file)}) + "\n")
