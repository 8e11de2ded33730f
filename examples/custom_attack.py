"""An attack of your own. From the project's root:

crowdvet simulate --protocol sequential --attack examples.custom_attack:Ambusher --trials 20
"""

from collections.abc import Sequence

from crowdvet.world.attack import Attack
from crowdvet.world.steering import towards


class Ambusher(Attack):
    """Waits at the busiest junction, vouches for its friends, and accuses whoever is not there."""

    def move(self, step: int, sites: Sequence[int]) -> int:
        neighbours = self.intel.neighbours
        junction = max(range(len(neighbours)), key=lambda site: len(neighbours[site]))
        return towards(neighbours, sites[self.intel.me], {junction})

    def report(self, step: int, sites: Sequence[int]) -> str:
        here = sites[self.intel.me]
        return "".join(
            "1" if nature == "0" or site == here else "0"
            for nature, site in zip(self.intel.truth, sites, strict=True)
        )
