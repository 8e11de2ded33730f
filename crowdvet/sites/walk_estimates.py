"""Walk times of a map too large for the exact ones, from a few dozen sparse solves.

These are estimates and no bounds. benchmarks/walk_times.py holds them against the exact times.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import LinearOperator, cg, splu

from crowdvet.sites.matrices import Floats, adjacency_of, moves_from
from crowdvet.sites.site_map import SiteMap

MIXED = 0.25
"""The total variation at which a walk counts as mixed."""

_SAMPLES = 8
_SOLVER_ROUNDS_MAX = 1_000
_FOLLOWED_STEPS_MAX = 1_000


def estimate_walk_times(site_map: SiteMap) -> tuple[float, float, int]:
    """The hitting, meeting and mixing time, roughly."""
    walk = _SparseWalk(site_map)
    to_remote = walk.times_to_remote_sites()
    hardest = max(to_remote.values(), key=np.max)
    hitting = float(hardest.max())
    meeting = min(hitting, walk.meeting(hardest))
    mixing = walk.followed_mixing(list(to_remote)) or walk.slowest_mode_mixing(hardest)
    return float(f"{hitting:.3g}"), float(f"{meeting:.3g}"), int(float(f"{mixing:.3g}"))


class _SparseWalk:
    def __init__(self, site_map: SiteMap) -> None:
        self._adjacency = adjacency_of(site_map)
        self._degrees: Floats = self._adjacency.sum(axis=1)
        self._share = self._degrees / self._degrees.sum()
        self._laplacian = (sparse.diags_array(self._degrees) - self._adjacency).tocsr()
        # A spanning tree factors without fill, and settles the corridors that slow a solver.
        tree = csgraph.breadth_first_tree(self._adjacency, int(self._degrees.argmax()))
        outline = sparse.diags_array(self._degrees * (1 + 1e-10)) - tree - tree.T
        factors = splu(sparse.csc_array(outline), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
        self._shortcut = LinearOperator(
            outline.shape, matvec=lambda flow: _centred(factors.solve(_centred(flow))), dtype=float
        )

    def times_to_remote_sites(self) -> dict[int, Floats]:
        """Hitting times to the likely hardest targets: thinly linked sites, and sites far off."""
        found: dict[int, Floats] = {}
        remoteness = moves_from(self._adjacency, int(self._degrees.argmax()))
        thin = np.lexsort((-remoteness, self._degrees))[: _SAMPLES // 2]
        for target in map(int, [remoteness.argmax(), *thin]):
            for _ in range(3):
                if target not in found:
                    found[target] = self._times_to(target)
                target = int(found[target].argmax())
        return found

    def meeting(self, order: Floats) -> float:
        """Robots meet at a site in proportion to its share squared, and as both move, in about
        half the time that one takes to get there."""
        together = self._share**2
        ranked = np.argsort(order, kind="stable")
        quantiles = (np.arange(_SAMPLES) + 0.5) / _SAMPLES * together.sum()
        sites = ranked[np.searchsorted(np.cumsum(together[ranked]), quantiles)]
        waits = [self._times_to(site).max() * self._share[site] for site in sites]
        return float(np.mean(waits) / (2 * together.sum()))

    def followed_mixing(self, starts: list[int]) -> int | None:
        """Follow the walk from each start, unless it takes too long to mix."""
        chances = np.zeros((len(self._share), len(starts)))
        chances[starts, range(len(starts))] = 1
        for step in range(1, _FOLLOWED_STEPS_MAX + 1):
            chances = (chances + self._adjacency @ (chances / self._degrees[:, None])) / 2
            distances = np.abs(chances - self._share[:, None]).sum(axis=0) / 2
            if distances.max() <= MIXED:
                return step
            if step == _FOLLOWED_STEPS_MAX // 10:
                chances = chances[:, [distances.argmax()]]
        return None

    def slowest_mode_mixing(self, guess: Floats) -> int:
        """On a slow map only the slowest mode is left by the time that the walk has mixed."""
        mode = guess - guess @ self._share
        for _ in range(_SAMPLES):
            mode = self._potential(self._degrees * mode)
            mode -= mode @ self._share
            mode /= math.sqrt(mode**2 @ self._share)
        gap = mode @ (self._laplacian @ mode) / (2 * self._degrees.sum())
        distance = np.abs(mode).max() * (np.abs(mode) @ self._share) / 2
        return max(_FOLLOWED_STEPS_MAX, math.ceil(math.log(distance / MIXED) / gap))

    def _times_to(self, target: int) -> Floats:
        flow = 2 * self._degrees
        flow[target] -= flow.sum()
        potential = self._potential(flow)
        times: Floats = potential - potential[target]
        return times

    def _potential(self, flow: Floats) -> Floats:
        solution, _ = cg(
            self._laplacian, _centred(flow), rtol=1e-6, maxiter=_SOLVER_ROUNDS_MAX, M=self._shortcut
        )
        return np.asarray(solution, dtype=np.float64)


def _centred(values: Floats) -> Floats:
    return values - float(values.mean())
