"""The process of the embedded broker: amqtt on loopback, for as long as the launcher lives.

It checks nobody's identity. No topic plugin is loaded, because with one amqtt loses messages.
"""

import logging
import sys
import warnings

from crowdvet.net.loop import run_until_signal
from crowdvet_cli.launcher.lifeline import LOOPBACK, hold


async def _serve(port: int, lifeline: int) -> None:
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
    await broker.start()
    await hold(lifeline)


if __name__ == "__main__":
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    run_until_signal(_serve(*map(int, sys.argv[1:])))
