"""The event loop of a service, and how a signal ends it."""

import asyncio
import signal
import sys
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any, TypeVar

Result = TypeVar("Result")


def run_until_signal(main: Coroutine[Any, Any, Result], *, small: bool = False) -> Result | None:
    """Run `main`. SIGINT or SIGTERM cancels it, lets it clean up, and gives None.

    `small` does without uvloop, which takes 2 MiB.
    """

    async def guarded() -> Result | None:
        task, loop = asyncio.ensure_future(main), asyncio.get_running_loop()
        is_stopping = False

        def stop(*_: object) -> None:
            # Only once: a second Ctrl-C must not cut the cleaning up short. The task's own count
            # of cancellations cannot tell, because a timeout raises it too.
            nonlocal is_stopping
            if not is_stopping:
                is_stopping = True
                loop.call_soon_threadsafe(task.cancel)

        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, stop)
        with suppress(asyncio.CancelledError):
            return await task
        return None

    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop if small else _new_loop) as runner:
        return runner.run(guarded())


async def race(*jobs: Coroutine[Any, Any, Result]) -> Result:
    """Run the jobs until one returns or fails; the others are cancelled and awaited."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        return next(task for task in tasks if task.done()).result()
    finally:
        await _cancel_in_order(tasks)


async def _cancel_in_order(tasks: list[asyncio.Task[Result]]) -> None:
    """An earlier job can use a later one while it cleans up. A cancellation waits for them all."""
    cancellation = None
    for task in tasks:
        task.cancel()
        while not task.done():
            try:
                await asyncio.wait([task])
            except asyncio.CancelledError as error:
                cancellation = error
        if not task.cancelled():
            task.exception()  # Read, so that asyncio does not log it.
    if cancellation is not None:
        raise cancellation


def _new_loop() -> asyncio.AbstractEventLoop:
    if sys.platform == "win32":
        return asyncio.SelectorEventLoop()  # The MQTT client needs `add_reader`.
    import uvloop

    return uvloop.new_event_loop()
