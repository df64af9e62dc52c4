"""One socket to a rosbridge server. It is never reopened, so nothing that was meant for it is sent later."""

from __future__ import annotations

import itertools
import json
import queue
import socket
import time
from collections.abc import Callable
from concurrent import futures
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from functools import partial
from threading import Event, Lock, Thread

from websockets.exceptions import ConnectionClosed, WebSocketException
from websockets.sync.client import connect
from websockets.uri import parse_uri

from .basics import Json, RunnerError
from .transports import Receipt

OPEN_TIMEOUT_S = 5.0
CLOSE_TIMEOUT_S = 0.2
# Not every bridge runs rosapi, and some never answer for a service that they lack.
ROSAPI_TIMEOUT_S = 1.5
ASK_AGAIN_S = 0.8
MAX_MESSAGE_BYTES = 64 << 20

Receive = Callable[[Json], None]


def result_of(answer: Future[Json | None], timeout_s: float) -> Json:
    """Waits for what a service call gives."""
    try:
        response = answer.result(timeout_s)
    except futures.TimeoutError:
        raise RunnerError("it did not answer") from None
    if response is None:
        raise RunnerError("the link was lost")
    if response.get("result") is False:
        raise RunnerError(str(response.get("values")))
    return dict(response.get("values") or {})


class BridgeSocket:
    """No method waits for the network, so a stalled link cannot keep the driver's thread from a hold."""

    def __init__(self, url: str, on_close: Callable[[], None] = lambda: None) -> None:
        self.context = ExitStack()
        try:
            address = parse_uri(url)
            # With a socket of our own, no proxy from the environment comes between us and the robot.
            stream = socket.create_connection((address.host, address.port), OPEN_TIMEOUT_S)
            stream.settimeout(None)
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            self.websocket = self.context.enter_context(
                connect(
                    url,
                    sock=stream,
                    compression=None,
                    open_timeout=OPEN_TIMEOUT_S,
                    close_timeout=CLOSE_TIMEOUT_S,
                    max_size=MAX_MESSAGE_BYTES,
                )
            )
        except (OSError, EOFError, ValueError, WebSocketException) as error:
            raise RunnerError(
                f"Cannot reach the robot at {url}. Start its rosbridge server, or check the address."
            ) from error
        self.on_close = on_close
        self.closed = Event()
        # Whether the bridge has answered any service call, if only with a failure.
        self.answers_calls = False
        self.ids = itertools.count()
        self.lock = Lock()
        self.awaited: dict[str, Future[Json | None]] = {}
        self.receivers: dict[str, Receive] = {}
        self.outbox: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        Thread(target=self.read, daemon=True).start()
        Thread(target=self.write, daemon=True).start()

    def send(self, request: Json) -> None:
        self.outbox.put(partial(self.websocket.send, json.dumps(request)))

    def ask(self, request: Json) -> Future[Json | None]:
        """Resolves to the bridge's answer, or to None when the socket closes."""
        answer: Future[Json | None] = Future()
        with self.lock:
            if self.closed.is_set():
                answer.set_result(None)
            else:
                request_id = f"{request['op']}:{next(self.ids)}"
                self.awaited[request_id] = answer
                self.send({**request, "id": request_id})
        return answer

    def call(self, service: str, args: Json, timeout_s: float) -> Future[Json | None]:
        """Without a timeout, a bridge from Jazzy on would give up after five seconds."""
        return self.ask({"op": "call_service", "service": service, "args": args, "timeout": timeout_s})

    def round_trip(self) -> Receipt:
        """The bridge serves a socket's requests in order, so any answer, even a failure, vouches for those before."""
        receipts, asked_at = [self.probe()], time.monotonic()

        def is_answered() -> bool:
            nonlocal asked_at
            if any(receipt() for receipt in receipts):
                return True
            # An answer can be lost, or come damaged.
            if time.monotonic() > asked_at + ASK_AGAIN_S and self.outbox.empty():
                receipts.append(self.probe())
                asked_at = time.monotonic()
            return False

        return is_answered

    def probe(self) -> Receipt:
        if self.answers_calls:
            answer = self.call("/rosapi/topics", {}, 1.0)
            return lambda: answer.done() and answer.result() is not None
        # rosbridge answers pings ahead of its queue, so one will do only for a bridge that answers no call.
        pongs: list[Event] = []
        self.outbox.put(lambda: pongs.append(self.websocket.ping()))
        return lambda: bool(pongs) and pongs[0].is_set() and not self.closed.is_set()

    def subscribe(self, topic: str, kind: str, receive: Receive, throttle_ms: int = 0) -> None:
        self.unsubscribe(topic)
        self.receivers[topic] = receive
        # A client that leaves with a queue_length above 0 can hang a bridge from before December 2024.
        options = {"throttle_rate": throttle_ms, "queue_length": 0}
        self.send({"op": "subscribe", "id": f"subscribe:{topic}", "topic": topic, "type": kind, **options})

    def unsubscribe(self, topic: str) -> None:
        if self.receivers.pop(topic, None):
            self.send({"op": "unsubscribe", "id": f"subscribe:{topic}", "topic": topic})

    def close(self) -> None:
        self.outbox.put(self.context.close)

    def abort(self) -> None:
        """Throws away what has not been sent."""
        with suppress(OSError):
            self.websocket.socket.shutdown(socket.SHUT_RDWR)

    def write(self) -> None:
        with suppress(ConnectionClosed), self.context:
            while not self.closed.is_set():
                self.outbox.get()()

    def read(self) -> None:
        try:
            with suppress(ConnectionClosed):
                for frame in self.websocket:
                    self.dispatch(frame)
        finally:
            with self.lock:
                self.closed.set()
            self.close()
            self.on_close()
            for answer in self.awaited.values():
                answer.set_result(None)

    def dispatch(self, frame: str | bytes) -> None:
        try:
            message = json.loads(frame)
            op, topic, request_id = message["op"], str(message.get("topic")), str(message.get("id"))
        except (ValueError, LookupError, TypeError, RecursionError):
            return
        if op == "publish" and isinstance(message.get("msg"), dict) and (receive := self.receivers.get(topic)):
            receive(message["msg"])
        elif op in ("service_response", "action_result") and (answer := self.awaited.pop(request_id, None)):
            self.answers_calls |= op == "service_response"
            answer.set_result(message)
