"""The operator's hold on the clock: the rate, pausing, and single steps."""

import asyncio
import time
from contextlib import suppress

STEPS_OWED_MAX = 100
_CATCH_UP_S = 0.05


class StepRate:
    def __init__(self, rate: float) -> None:
        self.rate = rate
        self.paused = False
        self.steps_owed = 0
        self._last_step_at = 0.0
        self._changed = asyncio.Event()

    @property
    def interval_s(self) -> float:
        return 1 / self.rate if self.rate else 0.0

    def set_rate(self, rate: float) -> None:
        self.rate = rate
        self._changed.set()

    def pause(self) -> None:
        self.paused = True

    def resume(self) -> None:
        self.paused, self.steps_owed = False, 0
        self._changed.set()

    def step(self) -> None:
        """Pause, and let one more step through."""
        self.paused, self.steps_owed = True, min(self.steps_owed + 1, STEPS_OWED_MAX)
        self._changed.set()

    async def until_free(self) -> None:
        while self.paused and not self.steps_owed:
            await wake_on(self._changed, None)

    async def take_turn(self) -> float:
        """Wait until the next step is due. Returns how long the operator held it back."""
        held_s = 0.0
        while True:
            before = time.monotonic()
            await self.until_free()
            now = time.monotonic()
            held_s += now - before
            due = self._last_step_at + self.interval_s
            if self.paused or now >= due:
                self.steps_owed -= self.paused
                # Counted from when it was due, so that late timers do not lower the rate.
                self._last_step_at = due if 0 <= now - due < _CATCH_UP_S else now
                return held_s
            await wake_on(self._changed, due - now)


async def wake_on(event: asyncio.Event, seconds: float | None) -> None:
    """Wait until the event is next set, or for this long."""
    event.clear()
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
