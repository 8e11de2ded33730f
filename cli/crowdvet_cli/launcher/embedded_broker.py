"""The process of the embedded broker: amqtt on loopback, for as long as the launcher lives.

It checks nobody's identity. No topic plugin is loaded, because with one amqtt loses messages.
This is the only module that imports amqtt. Of its private parts it uses `Broker._subscriptions`.
"""

import asyncio
import gc
import logging
import sys
import warnings
from typing import Any

from crowdvet.net.loop import race, run_until_signal
from crowdvet_cli.launcher.parent_watch import LOOPBACK, wait_for_parent_exit

_SWEEP_S = 0.25
_COLLECT_S = 2.0


class _Subscriptions(dict[str, list[Any]]):
    """amqtt's table of topic filters and their subscribers."""

    def __repr__(self) -> str:
        # amqtt writes the table out at every subscription, for a log that is off.
        return f"<{len(self)} filters>"

    async def keep_swept(self) -> None:
        """amqtt keeps a filter that everyone has left, and tries it on every message."""
        while True:
            await asyncio.sleep(_SWEEP_S)
            for unused in [name for name, subscribers in self.items() if not subscribers]:
                del self[unused]


async def _collect_sessions() -> None:
    """An ended session is a cycle, which the collector would come to only after many more."""
    gc.freeze()
    while True:
        await asyncio.sleep(_COLLECT_S)
        gc.collect()


async def _serve(port: int, parent_port: int) -> None:
    from amqtt.broker import Broker

    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{LOOPBACK}:{port}"}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
            # Each connection has a new client id, so old sessions would pile up.
            "session_expiry_interval": 5,
        }
    )
    subscriptions = broker._subscriptions = _Subscriptions()
    await broker.start()
    await race(wait_for_parent_exit(parent_port), subscriptions.keep_swept(), _collect_sessions())


if __name__ == "__main__":
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    run_until_signal(_serve(*map(int, sys.argv[1:])))
