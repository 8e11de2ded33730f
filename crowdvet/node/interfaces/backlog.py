"""What a node has to say, until its reader takes it."""

import asyncio
import threading
from collections import deque
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Generic, Self, TypeVar

Item = TypeVar("Item")

MERGE_AT = 4_096
ITEMS_MAX = 1_000_000


class Backlog(Generic[Item]):
    """A queue for one reader, in a thread or in asyncio. Adding to it never waits.

    Once the reader is `MERGE_AT` items behind, only the latest item with each key is kept. So a
    slow reader may miss a change, but ends up with every present verdict.
    """

    def __init__(self) -> None:
        self._items: deque[tuple[Hashable, Item]] = deque(maxlen=ITEMS_MAX)
        self._merge_at = MERGE_AT
        self._changed = threading.Condition()
        self._wake_task: Callable[[], object] | None = None
        self._is_closed = False
        self.is_awaited = False
        """Whether a thread is done with every item, and waits for the next."""

    def __len__(self) -> int:
        return len(self._items)

    def put(self, key: Hashable, item: Item) -> None:
        with self._changed:
            if self._is_closed:
                return
            self._items.append((key, item))
            if len(self._items) >= self._merge_at:
                latest: dict[Hashable, Item] = {}
                while self._items:
                    key, item = self._items.pop()
                    latest.setdefault(key, item)
                self._items.extendleft(latest.items())
                self._merge_at = max(MERGE_AT, 2 * len(latest))
            self._notify()

    def close(self) -> None:
        """The reader gets what is left, and then its loop ends."""
        with self._changed:
            self._is_closed = True
            self._notify()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Item:
        with self._changed:
            while not (self._items or self._is_closed):
                self.is_awaited = True
                self._changed.wait()
            if not self._items:
                raise StopIteration
            return self._items.popleft()[1]

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Item:
        loop, ready = asyncio.get_running_loop(), asyncio.Event()
        while True:
            with self._changed:
                if self._items:
                    return self._items.popleft()[1]
                if self._is_closed:
                    raise StopAsyncIteration
                ready.clear()
                self._wake_task = lambda: loop.call_soon_threadsafe(ready.set)
            await ready.wait()

    def _notify(self) -> None:
        self.is_awaited = False
        self._changed.notify_all()
        wake, self._wake_task = self._wake_task, None
        if wake:
            with suppress(RuntimeError):  # The reader's loop has ended.
                wake()
