"""The process of `crowdvet node`, which starts without typer if it can.

A node runs for months on a robot whose memory is counted, and typer would stay loaded.
`commands.node` declares the options, and gives the help and the errors.
"""

import logging
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

ONBOARD_PREFIX = "crowdvet"
_STDIN, _STDOUT, _STDERR = 0, 1, 2
_KINDS: dict[str, type] = {
    **dict.fromkeys(["identity", "state", "broker-ca"], Path),
    **dict.fromkeys(["broker", "onboard", "onboard-prefix"], str),
    **dict.fromkeys(["fleet-size", "insiders"], int),
    **dict.fromkeys(["epsilon", "delta", "gap", "report-life"], float),
    **dict.fromkeys(["tolerance", "max-speed", "claim-age"], float),
    **dict.fromkeys(["vda5050", "allow-shared-broker"], bool),
}
_PLAIN = {int: r"[0-9]{1,9}", float: r"[0-9]+(\.[0-9]+)?", bool: "1|true"}


def plain_options(arguments: Sequence[str], variables: Mapping[str, str]) -> dict[str, Any] | None:
    """The arguments of `run_node`, or None if anything is unusual and so is left to typer."""
    texts = {name: variables.get("CROWDVET_" + name.upper().replace("-", "_")) for name in _KINDS}
    words = iter(arguments)
    for word in words:
        name, equals, text = word.removeprefix("--").partition("=")
        if not word.startswith("--") or name not in _KINDS or (equals and _KINDS[name] is bool):
            return None
        texts[name] = "1" if _KINDS[name] is bool else text if equals else next(words, "")
    given = {name: text for name, text in texts.items() if text is not None}
    if not {"identity", "broker"} <= given.keys() or not all(
        re.fullmatch(_PLAIN.get(_KINDS[name], "[^-].*"), text) for name, text in given.items()
    ):
        return None
    return {name.replace("-", "_"): _KINDS[name](text) for name, text in given.items()}


def run_node(
    identity: Path,
    broker: str,
    state: Path | None = None,
    broker_ca: Path | None = None,
    onboard: str | None = None,
    onboard_prefix: str = ONBOARD_PREFIX,
    allow_shared_broker: bool = False,
    **node_settings: Any,
) -> None:
    from crowdvet.net.broker import parse_broker
    from crowdvet.net.loop import run_until_signal
    from crowdvet.node.interfaces.onboard import Onboard
    from crowdvet.node.interfaces.stdio import LineWriter, LogWriter, read_input
    from crowdvet.node.service import NodeService
    from crowdvet.node.settings import NodeSettings

    settings = NodeSettings(**node_settings)
    own_broker = None if onboard is None else parse_broker(onboard)
    output, log = LineWriter(_STDOUT), LogWriter(_STDERR)
    logging.basicConfig(level=logging.INFO, format="crowdvet: %(message)s", handlers=[log])

    async def serve() -> None:
        service = NodeService(
            identity, broker, settings, state=state, broker_ca=broker_ca, readers=[output]
        )
        if own_broker is None:
            job = read_input(service, _STDIN)
        else:
            topics = Onboard(service, own_broker, onboard_prefix, allow_shared=allow_shared_broker)
            service.readers.append(topics)
            job = topics.run()
        if state is None:
            logging.warning("without --state, a restart forgets all evidence")
        await service.run(job)

    try:
        run_until_signal(serve(), small=True)
    finally:
        output.close()
        log.finish()
