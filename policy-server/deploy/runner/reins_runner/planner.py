"""When a chunked policy plans, and which row of which plan belongs to a tick. It mirrors policy/planner.ts."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from threading import Thread
from typing import NamedTuple

from .basics import RunnerError

PLAN_RAN_OUT = "The policy's plan ran out before the next was ready. Its inference is too slow here."
FIRST_PLAN_TIMEOUT_S = 5.0
TIMED_PLANS = 8
# A plan is expected to take this many times as long as the slowest of the last few.
MARGIN = 1.2

Rows = list[list[float]]


class Chunking(NamedTuple):
    horizon: int
    execute: int
    takes_prefix: bool


class Plan(NamedTuple):
    rows: Rows
    # The tick that row 0 belongs to.
    origin: int
    adopted_at: int


class Request(NamedTuple):
    tick: int
    due_at: int
    # The robot holds until it comes, so its first row still fits then.
    is_from_rest: bool
    rows: Future[Rows]


class Planner:
    def __init__(self, chunking: Chunking, rate: float) -> None:
        self.chunking = chunking
        self.rate = rate
        self.recent_s: deque[float] = deque(maxlen=TIMED_PLANS)
        self.tick = 0
        self.plan: Plan | None = None
        self.request: Request | None = None
        # One that was dropped still runs to its end, and a new one beside it would only be slowed by it.
        self.running: Future[Rows] | None = None
        self.waiting_since: float | None = None

    def drop(self) -> None:
        """Nothing that was planned, or asked for, before this is ever given out."""
        self.plan, self.request, self.waiting_since = None, None, None

    def next(self, prepare: Callable[[], Callable[[Rows], Rows]]) -> tuple[Rows, bool] | None:
        """Call it once a tick. It gives the plan from this tick on and whether that is new, or None before the first.

        `prepare` takes the newest observation, and gives the inference that another thread runs on a prefix.
        """
        self.tick += 1
        request = self.request
        if request and request.rows.done() and self.tick >= request.due_at:
            self.request, self.waiting_since = None, None
            self.plan = Plan(request.rows.result(), self.tick if request.is_from_rest else request.tick, self.tick)
        delay = math.floor(MARGIN * max(self.recent_s, default=0) * self.rate) + 1
        if self.is_due(delay):
            self.ask(delay, prepare())
        if not self.plan:
            self.waiting_since = self.waiting_since or time.monotonic()
            if time.monotonic() > self.waiting_since + FIRST_PLAN_TIMEOUT_S:
                raise RunnerError(f"The policy made no plan within {FIRST_PLAN_TIMEOUT_S:g} s.")
            return None
        if not (rows := self.plan.rows[self.tick - self.plan.origin :]):
            raise RunnerError(PLAN_RAN_OUT)
        return rows, self.plan.adopted_at == self.tick

    def is_due(self, delay: int) -> bool:
        """Early enough for the next plan to take over after `execute` ticks, and before this one ends."""
        if self.request or (self.running and not self.running.done()):
            return False
        plan, (horizon, execute, _) = self.plan, self.chunking
        return not plan or self.tick + delay >= min(plan.adopted_at + execute, plan.origin + horizon - 1)

    def ask(self, delay: int, infer: Callable[[Rows], Rows]) -> None:
        plan, (horizon, _, takes_prefix) = self.plan, self.chunking
        # What will be sent meanwhile is pinned, so that it goes on from there. Training pins at most half a plan.
        prefix = plan.rows[self.tick - plan.origin :][: min(delay, horizon // 2)] if plan and takes_prefix else []
        rows: Future[Rows] = Future()
        self.request, self.running = Request(self.tick, self.tick + len(prefix), not plan, rows), rows
        began = time.monotonic()

        def work() -> None:
            try:
                planned = infer(prefix)
            except Exception as error:  # onnxruntime has no common base for its errors.
                rows.set_exception(RunnerError(f"The policy failed: {error}"))
            else:
                self.recent_s.append(time.monotonic() - began)
                rows.set_result(planned)

        Thread(target=work, daemon=True).start()
