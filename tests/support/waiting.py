import asyncio
import socket
import time

TIMEOUT_S = 150


def until(condition, what, seconds=TIMEOUT_S):
    """The condition's first true value. An OSError counts as not yet."""
    give_up_at = time.monotonic() + seconds
    while True:
        try:
            if found := condition():
                return found
        except OSError:
            pass
        assert time.monotonic() < give_up_at, f"gave up waiting for {what}"
        time.sleep(0.05)


async def eventually(condition, what, seconds=60):
    give_up_at = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < give_up_at, f"gave up waiting for {what}"
        await asyncio.sleep(0.01)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def accepts(port):
    with socket.create_connection(("127.0.0.1", port), timeout=1):
        return True
