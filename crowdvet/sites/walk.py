"""How long the lazy walk takes to get anywhere.

A robot stays with probability 1/2, and else moves to a uniform other neighbour. The exact times
all come from one eigendecomposition, so they take n x n memory although a meeting has n^2 states.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from crowdvet import limits
from crowdvet.sites.matrices import Floats, adjacency_of
from crowdvet.sites.site_map import SiteMap
from crowdvet.sites.walk_estimates import MIXED, estimate_walk_times

_ROUNDING = 1e-12


class WalkTimes(NamedTuple):
    """Steps of the lazy walk, each from the worst start."""

    hitting: float
    """The mean steps to reach a given site."""
    meeting: float
    """The mean steps until two robots that start apart are at one site."""
    mixing: int
    """The steps until the walk is within total variation 1/4 of its long-run distribution."""
    exact: bool
    """False on a map past `limits.EXACT_WALK_SITES_MAX`: the times are then only estimates."""


@functools.lru_cache(maxsize=16)
def walk_times(site_map: SiteMap) -> WalkTimes:
    """The hitting, meeting and mixing time of a map. With one site, all are 0."""
    if len(site_map) == 1:
        return WalkTimes(0.0, 0.0, 0, exact=True)
    if len(site_map) > limits.EXACT_WALK_SITES_MAX:
        return WalkTimes(*estimate_walk_times(site_map), exact=False)
    walk = _Spectrum(site_map)
    return WalkTimes(_tidy(walk.hitting()), _tidy(walk.meeting()), walk.mixing(), exact=True)


def _tidy(steps: float) -> float:
    """Drop the digits that differ between machines, so that 36 is not 36.00000000000001."""
    return float(f"{steps:.9g}")


class _Spectrum:
    """The walk made symmetric, S = diag(root) P diag(1 / root), without its constant mode."""

    def __init__(self, site_map: SiteMap) -> None:
        adjacency = adjacency_of(site_map).toarray()
        degrees = adjacency.sum(axis=1)
        self.share: Floats = degrees / degrees.sum()
        self.root: Floats = np.sqrt(self.share)
        laplacian = np.eye(len(degrees)) - adjacency / np.sqrt(np.outer(degrees, degrees))
        gaps, modes = linalg.eigh(laplacian / 2, driver="evd")
        # A gap is 1 - eigenvalue. Slow modes keep their digits that way.
        self.gaps: Floats = np.minimum(gaps[1:], 1.0)
        self.modes: Floats = np.ascontiguousarray(modes[:, 1:])
        self.green = self._with_weights(1 / self.gaps)

    def hitting(self) -> float:
        green = self.green / np.outer(self.root, self.root)
        return float((green.diagonal() - green).max())

    def meeting(self) -> float:
        """With X the meeting times scaled by root on both sides, X - S X S = root root' - D.

        The diagonal D stands for the pairs that have met. In the eigenbasis the equation is a
        division, and asking that X be 0 on its diagonal leaves n equations for D.
        """
        gaps, modes, roots = self.gaps, self.modes, np.outer(self.root, self.root)
        pair_weights = 1 / (np.add.outer(gaps, gaps) - np.outer(gaps, gaps))
        response = roots * (roots + 2 * self.green)
        for factor in _low_rank_factors(pair_weights):
            response += self._with_weights(factor) ** 2
        met = linalg.solve(response, self.share, assume_a="sym")
        one_moving = np.outer(self.green @ (met * self.root), self.root)
        both_moving = modes @ (pair_weights * ((modes.T * met) @ modes)) @ modes.T
        total = met @ self.share
        times = (1 - (one_moving + one_moving.T + both_moving) / roots) / total - 1
        return float(times.max())

    def mixing(self) -> int:
        """The distance never grows, so bisect below the bound that the slowest mode gives."""
        unmixed = 0
        mixed = math.ceil(-math.log(MIXED * self.share.min()) / float(self.gaps[0]))
        while mixed - unmixed > 1:
            middle = (unmixed + mixed) // 2
            if self._distance(middle) <= MIXED + _ROUNDING:
                mixed = middle
            else:
                unmixed = middle
        return mixed

    def _distance(self, steps: int) -> float:
        left = (1 - self.gaps) ** steps
        alive = left > _ROUNDING**2
        modes = self.modes[:, alive]
        excess = np.abs((modes * left[alive]) @ modes.T)
        return float((excess @ self.root / self.root).max()) / 2

    def _with_weights(self, weights: Floats) -> Floats:
        return (self.modes * weights) @ self.modes.T


def _low_rank_factors(matrix: Floats) -> Floats:
    """Rows whose outer products add up to `matrix`, to rounding. A few dozen are enough here."""
    scale = np.sqrt(matrix.diagonal())
    values, vectors = linalg.eigh(matrix / np.outer(scale, scale), driver="evd")
    kept = values > values[-1] * 1e-14
    factors: Floats = (vectors[:, kept] * np.sqrt(values[kept])).T * scale
    return factors
