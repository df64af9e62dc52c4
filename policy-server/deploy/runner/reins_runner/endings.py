"""Every way of ending or suspending the process that can be caught. The driver's thread acts on them."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Callable

INTERRUPTING = "INT TERM HUP"
# Faults such as SIGSEGV are left out: after one, no Python code runs again.
FATAL = "QUIT USR1 USR2 ALRM VTALRM PROF XCPU PWR IO SYS TRAP ABRT STKFLT BREAK"
SUSPENDING = "TSTP TTIN TTOU"


def signals_named(names: str) -> list[int]:
    return [getattr(signal, f"SIG{name}") for name in names.split() if hasattr(signal, f"SIG{name}")]


def ending_signals() -> list[int]:
    real_time = signals_named("RTMIN RTMAX")
    numbers = [*signals_named(f"{INTERRUPTING} {FATAL}"), *(range(real_time[0], real_time[1] + 1) if real_time else [])]
    # Under nohup, a hang-up ends nothing.
    ignored = [number for number in signals_named("HUP") if signal.getsignal(number) == signal.SIG_IGN]
    return [number for number in numbers if number not in ignored]


class Endings:
    """A handler only takes note. One that raised could do so in the middle of a hold."""

    def __init__(self) -> None:
        self.is_ending = False
        self.is_suspending = False
        self.error: BaseException | None = None
        self.exit_code = 0

    def catch(self, wake: Callable[[], None]) -> None:
        def end(number: int = 0, _: object = None) -> None:
            if number and number not in signals_named(INTERRUPTING):
                # As a shell reports a process that the signal has killed.
                self.exit_code = 128 + number
            self.is_ending = True
            wake()

        def suspend(*_: object) -> None:
            self.is_suspending = True
            wake()

        def resume(*_: object) -> None:
            self.is_suspending = False

        def fail(uncaught: threading.ExceptHookArgs) -> None:
            self.error = self.error or uncaught.exc_value
            end()

        for number in ending_signals():
            signal.signal(number, end)
        for number in signals_named(SUSPENDING):
            signal.signal(number, suspend)
        for number in signals_named("CONT"):
            signal.signal(number, resume)
        threading.excepthook = fail

    def suspend(self) -> None:
        """Returns when the process is continued. Unlike SIGTSTP, this signal is never discarded."""
        if self.is_suspending:
            os.kill(os.getpid(), signal.SIGSTOP)
        self.is_suspending = False
