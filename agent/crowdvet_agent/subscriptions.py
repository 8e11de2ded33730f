"""Whom a robot listens to at each site.

Every message wakes every process that is subscribed to it. So while a site is noisy with reports
that a robot has no use for, it subscribes there by name, to the senders that it still wants, and
the broker keeps the rest away. Either way it hears every report that could count.
"""

from collections.abc import Sequence

from crowdvet_agent.connection import Connection

# Names are used from this many needless messages a step on, and one more for so many names.
NOISE_TOLERATED = 1.0
NAMES_PER_MESSAGE = 32
_NOISE_MEMORY = 0.8
_EVERYONE = frozenset("+")


class Subscriptions:
    """Owns the site topics that a robot follows. They always cover every sender that it wants."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._senders: dict[int, frozenset[str]] = {}
        self._wanted: frozenset[str] = frozenset()
        self._messages = 0
        self._noise = 0.0
        self._may_use_names = True

    def count_message(self) -> None:
        self._messages += 1

    def end_step(self, spoke: Sequence[str]) -> None:
        """`spoke` shows the noise that names keep away. A flood shows only while it is heard."""
        needless = max(self._messages, len(spoke)) - len(self._wanted.intersection(spoke))
        self._noise += (1 - _NOISE_MEMORY) * (needless - self._noise)
        self._messages = 0

    def update(self, sites: Sequence[int], wanted: frozenset[str]) -> None:
        """Listen at these sites only. `wanted` must cover this step and the next."""
        self._wanted = wanted
        self._follow({site: self._senders_at(site) for site in sites})

    def leave(self) -> None:
        self._follow({})

    def follow_whole_sites(self) -> None:
        self._may_use_names = False
        self._follow(dict.fromkeys(self._senders, _EVERYONE))

    def _senders_at(self, site: int) -> frozenset[str]:
        noise_max = NOISE_TOLERATED + len(self._wanted) / NAMES_PER_MESSAGE
        by_name = self._may_use_names and self._noise > noise_max
        senders = self._senders.get(site)
        if senders is None:
            return self._wanted if by_name else _EVERYONE
        # Changing over during a stay would lose reports, or double them.
        if senders == _EVERYONE:
            return self._wanted if by_name and not self._wanted else _EVERYONE
        return senders | self._wanted

    def _follow(self, senders: dict[int, frozenset[str]]) -> None:
        if senders != self._senders:
            self._senders = senders
            topics: list[str] = []
            for site, names in senders.items():
                start = self._connection.topics.site(site, "")
                topics += [start + name for name in names]
            self._connection.listen_to(topics)
