"""An attack of your own. From the project's root:

crowdvet simulate --protocol sequential --attack examples.custom_attack:Ambusher --trials 20
"""

from collections.abc import Sequence

from crowdvet import Attack


class Ambusher(Attack):
    """Climbs to a busy junction and waits. Vouches for its friends, and accuses the absent."""

    def move(self, step: int, sites: Sequence[int]) -> int:
        here, neighbours = sites[self.intel.me], self.intel.neighbours
        return max((here, *neighbours[here]), key=lambda site: len(neighbours[site]))

    def report(self, step: int, sites: Sequence[int]) -> str:
        here = sites[self.intel.me]
        return "".join(
            "1" if nature == "0" or site == here else "0"
            for nature, site in zip(self.intel.truth, sites, strict=True)
        )
