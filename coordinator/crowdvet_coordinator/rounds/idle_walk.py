"""The robots' moves while the first window is calibrated. Nobody takes a reading in them."""

import random
from collections.abc import Iterable

from crowdvet.sites.site_map import SiteMap


class IdleWalk:
    """Owns where the robots are before the first round, which places them anew."""

    def __init__(self, site_map: SiteMap) -> None:
        self._neighbours = site_map.neighbours
        self._rng = random.Random()
        self.sites: dict[str, int] = {}
        self.step = 0

    def advance(self, robots: Iterable[str]) -> None:
        self.sites = {robot: self._next_site(self.sites.get(robot)) for robot in robots}
        self.step += bool(self.sites)

    def _next_site(self, site: int | None) -> int:
        if site is None:
            return self._rng.randrange(len(self._neighbours))
        others = self._neighbours[site]
        return self._rng.choice(others) if others and self._rng.random() < 0.5 else site
