"""Time, for code that takes it as an argument and so can also run on a virtual clock."""

import asyncio
import time
from collections.abc import Callable
from typing import Protocol


class Timer(Protocol):
    def cancel(self) -> None: ...


class Clock:
    """The machine's monotonic clock. A virtual one overrides `now` and `call_later` alone."""

    def now(self) -> float:
        # The event loop's own time is too coarse for a step: uvloop counts whole milliseconds.
        return time.monotonic()

    def call_later(self, seconds: float, action: Callable[[], None]) -> Timer:
        return asyncio.get_running_loop().call_later(seconds, action)

    async def sleep(self, seconds: float) -> None:
        await self.wait(asyncio.Event(), seconds)

    async def wait(self, event: asyncio.Event, seconds: float | None) -> None:
        """Wait until the event is next set, or for this long. Running out of time sets it."""
        event.clear()
        timer = None if seconds is None else self.call_later(seconds, event.set)
        try:
            await event.wait()
        finally:
            if timer is not None:
                timer.cancel()
