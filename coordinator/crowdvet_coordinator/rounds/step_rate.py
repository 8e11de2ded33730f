"""How fast steps go: the rate, pausing, and single steps."""

import asyncio
import math

from crowdvet.net.clock import Clock

STEPS_OWED_MAX = 100
_CATCH_UP_S = 0.05


class StepRate:
    """Owns when the next step may begin. While paused, only steps that were asked for go."""

    def __init__(self, rate: float, clock: Clock) -> None:
        self._clock = clock
        self.rate = rate
        self.paused = False
        self.steps_owed = 0
        self._last_step_at = -math.inf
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
            await self._clock.wait(self._changed, None)

    async def until_next_step(self) -> float:
        """Wait until the next step is due. Returns how long the operator held it back."""
        held_s = 0.0
        while True:
            before = self._clock.now()
            await self.until_free()
            now = self._clock.now()
            held_s += now - before
            due = self._last_step_at + self.interval_s
            if self.paused or now >= due:
                self.steps_owed -= self.paused
                # Counted from when it was due, so that late timers do not lower the rate.
                self._last_step_at = due if 0 <= now - due < _CATCH_UP_S else now
                return held_s
            await self._clock.wait(self._changed, due - now)
