"""A connected, undirected graph of sites.

A site is known by its index. Its name is the user's text, and is only ever shown.
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property

Position = tuple[float, float]


@dataclass(frozen=True)
class SiteMap:
    """A map. Build one with `load_map`."""

    names: tuple[str, ...]
    neighbours: tuple[tuple[int, ...], ...]
    """For each site, the other sites that are one move away, in rising order."""
    positions: tuple[Position, ...] | None = None
    """Where to draw each site, with y pointing up, if the map says."""
    notes: tuple[str, ...] = ()
    """What was dropped or chosen while reading the map."""
    levels: tuple[str, ...] | None = None
    """The level that each site is on, if there are several. Their positions may overlap."""

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def edges(self) -> tuple[tuple[int, int], ...]:
        """Each path once, as the indices of its ends."""
        return tuple(
            (site, other)
            for site, others in enumerate(self.neighbours)
            for other in others
            if site < other
        )

    @cached_property
    def fingerprint(self) -> str:
        """The same for two maps exactly when a walk cannot tell them apart."""
        return hashlib.sha256(repr(self.neighbours).encode()).hexdigest()
