from __future__ import annotations

import math
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from threading import Event, Lock, Thread

from .basics import Json, RunnerError
from .bridge_socket import CLOSE_TIMEOUT_S, ROSAPI_TIMEOUT_S, BridgeSocket, result_of
from .bridge_subscriptions import BridgeSubscription, Rosapi
from .transports import GOAL_PATIENCE_S, SERVICE_TIMEOUT_S, Receipt, Send, SendGoal, Subscription

RECONNECT_INTERVAL_S = 0.1
COMMANDS = "commands"
# Of action_msgs/GoalStatus. A gripper that stalls on its object aborts, which is no fault.
CANCELED, ABORTED = 5, 6


def rejection_in(answer: Json | None) -> str | None:
    if answer is None or answer.get("result") is not False or answer.get("status") in (CANCELED, ABORTED):
        return None
    return answer["values"] if isinstance(answer.get("values"), str) else "no reason was given"


class Rosbridge:
    """It reconnects after a lost link, so that the robot can be held."""

    def __init__(self, url: str) -> None:
        self.url = url
        self.reconnects = True
        self.follows_clock = False
        self.rosapi = Rosapi(url)
        self.on_lost: Callable[[], None] = lambda: None
        self.lock = Lock()
        self.lost = Event()
        self.is_closing = False
        # By purpose. They are lost together, and are opened and set up again together.
        self.sockets = {COMMANDS: BridgeSocket(url, self.lost.set)}
        self.set_ups: list[tuple[str, Callable[[BridgeSocket], None]]] = []
        listing: Json = {}
        with suppress(RunnerError):
            answer = self.sockets[COMMANDS].call("/rosapi/topics", {}, ROSAPI_TIMEOUT_S)
            listing = result_of(answer, ROSAPI_TIMEOUT_S)
        self.topics, types = listing.get("topics", []), listing.get("types", [])
        self.ros: int | None = (2 if any("/msg/" in kind for kind in types) else 1) if types else None
        self.opened_at: float | None = time.monotonic()
        Thread(target=self.keep_open, daemon=True).start()

    def set_up(self, purpose: str, work: Callable[[BridgeSocket], None]) -> None:
        with self.lock:
            if purpose not in self.sockets:
                self.sockets[purpose] = BridgeSocket(self.url, self.lost.set)
            self.set_ups.append((purpose, work))
            work(self.sockets[purpose])

    def keep_open(self) -> None:
        while self.lost.wait() and not self.is_closing:
            self.opened_at = None
            with self.lock, suppress(RunnerError):
                self.reopen()

    def reopen(self) -> None:
        answers_calls = self.sockets[COMMANDS].answers_calls
        for socket in self.sockets.values():
            socket.abort()
            socket.closed.wait()
        self.on_lost()
        time.sleep(RECONNECT_INTERVAL_S)
        lost = Event()
        for purpose in self.sockets:
            self.sockets[purpose] = BridgeSocket(self.url, lost.set)
            self.sockets[purpose].answers_calls = answers_calls
        for purpose, work in self.set_ups:
            work(self.sockets[purpose])
        self.lost, self.opened_at = lost, time.monotonic()

    def subscribe(self, wanted: Subscription) -> None:
        def start(socket: BridgeSocket) -> None:
            subscription = BridgeSubscription(socket, wanted, self.topics)
            if not wanted.is_echo:
                subscription.watch(self.rosapi, is_ros1=self.ros == 1)

        # Frames have a socket of their own, so that no command waits behind one.
        self.set_up(f"frames of {wanted.topic}" if wanted.kind.endswith("Image") else COMMANDS, start)

    def advertise(self, topic: str, kind: str) -> Send:
        request = {"op": "advertise", "topic": topic, "type": kind, "latch": False, "queue_size": 1}
        self.set_up(COMMANDS, lambda socket: socket.send(request))

        def send(message: Json) -> bool:
            self.sockets[COMMANDS].send({"op": "publish", "topic": topic, "msg": message})
            return True

        return send

    def gripper_action(self, name: str, kind: str) -> SendGoal:
        # A bridge may take nothing else from a client while a goal of theirs runs.
        purpose = f"goals of {name}"
        self.set_up(purpose, lambda _: None)
        running: Future[Json | None] | None = None
        sent_at = -math.inf

        def send(goal: Json, answered: Callable[[str | None], None]) -> bool:
            nonlocal running, sent_at
            if running and not running.done() and time.monotonic() - sent_at < GOAL_PATIENCE_S:
                return False
            request = {"op": "send_action_goal", "action": name, "action_type": kind, "args": goal}
            running, sent_at = self.sockets[purpose].ask(request), time.monotonic()
            running.add_done_callback(lambda ended: answered(rejection_in(ended.result())))
            return True

        return send

    def call(self, service: str, kind: str, args: Json) -> Json:
        # A call blocks its socket on many bridges, so it shares one with no command and no other call.
        socket = BridgeSocket(self.url)
        try:
            return result_of(socket.call(service, args, SERVICE_TIMEOUT_S), SERVICE_TIMEOUT_S)
        finally:
            socket.close()

    def confirm(self) -> Receipt:
        return self.sockets[COMMANDS].round_trip()

    def catch_up(self) -> Receipt:
        """Observations come by the socket that commands leave by."""
        return self.confirm()

    def close(self) -> None:
        self.is_closing = True
        sockets = list(self.sockets.values())
        for socket in sockets:
            socket.close()
        for socket in sockets:
            socket.closed.wait(CLOSE_TIMEOUT_S)
            socket.abort()
