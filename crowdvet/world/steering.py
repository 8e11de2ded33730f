"""How an attack picks its next site. Whole numbers only, so that every simulator picks alike."""

from collections import defaultdict
from collections.abc import Container, Iterable, Sequence

Neighbours = Sequence[Sequence[int]]

EVEN_CHANCE = 720_720
"""A chance of 1/2, in units that every number of neighbours up to 16 divides."""


def towards(neighbours: Neighbours, here: int, goals: Container[int]) -> int:
    """The first move on a shortest way to the nearest goal; of several, the lowest site."""
    first_move = {here: here}
    queue = [here]
    for site in queue:
        if site in goals:
            return first_move[site]
        for other in neighbours[site]:
            if other not in first_move:
                first_move[other] = other if site == here else first_move[site]
                queue.append(other)
    return here


def best_move(
    neighbours: Neighbours, here: int, meetings: Iterable[tuple[int, int]], preferred: int
) -> int:
    """The move whose meetings in the next step are worth most, on average.

    `meetings` has, for each robot that walks at random, its site and what meeting it is worth.
    A tie goes to `preferred`, then to staying, then to the lowest site.
    """
    worth_at: dict[int, int] = defaultdict(int)
    for site, worth in meetings:
        worth_at[site] += worth
    expected = dict.fromkeys((preferred, here, *neighbours[here]), 0)
    for site, worth in worth_at.items():
        if site in expected:
            expected[site] += worth * EVEN_CHANCE
        for other in expected.keys() & neighbours[site]:
            expected[other] += worth * (EVEN_CHANCE // len(neighbours[site]))
    return max(expected, key=expected.__getitem__)
