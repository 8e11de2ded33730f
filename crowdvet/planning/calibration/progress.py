"""How far a calibration is. Its length is not known beforehand, so this is an estimate."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Observer = Callable[[float, float | None], None]
"""Is told the share that is done, and the seconds that are left once they can be estimated."""

_LEFT_SHARE_MIN = 0.1
_ESTIMATE_AFTER_S = 0.5
_observer: ContextVar[Observer | None] = ContextVar("calibration_observer", default=None)


@contextmanager
def observed(observer: Observer) -> Iterator[None]:
    """Report on any calibration that this thread starts meanwhile, through whatever function."""
    token = _observer.set(observer)
    try:
        yield
    finally:
        _observer.reset(token)


class WorkDone:
    """Owns one calibration's count of work, in nominal seconds. The share it reports only rises."""

    def __init__(self) -> None:
        self._observer = _observer.get()
        self._done = self._stage_ends = self._after_stage = self._share = 0.0
        self._first: tuple[float, float] | None = None

    def expect(self, stage: float, after_it: float = 0.0) -> None:
        self._stage_ends, self._after_stage = self._done + stage, after_it
        if self._observer is not None:
            self._observer(self._share, None) if self._first is None else self.add(0.0)

    def add(self, work: float) -> None:
        self._done += work
        if self._observer is None or not self._done:
            return
        # The pace is taken from the end of the first piece, which may have compiled the simulator.
        now = time.monotonic()
        first_at, first_done = self._first = self._first or (now, self._done)
        left = max(self._stage_ends - self._done, _LEFT_SHARE_MIN * self._done) + self._after_stage
        self._share = max(self._share, self._done / (self._done + left))
        is_timed = now - first_at >= _ESTIMATE_AFTER_S and self._done > first_done
        pace = (now - first_at) / (self._done - first_done) if is_timed else None
        self._observer(self._share, None if pace is None else left * pace)
