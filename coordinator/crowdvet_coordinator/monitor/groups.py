"""Splits observers into groups that contradict each other. It does not say which is right."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from crowdvet.protocol.vetter import DISTRUSTED, TRUSTED, UNDECIDED
from crowdvet_coordinator.monitor.models import Group

_SELECTORS = [str.maketrans(TRUSTED + DISTRUSTED + UNDECIDED, bits) for bits in ("100", "010")]


@dataclass
class _Members:
    """Observers, and one bit for each subject that any of them trusts, or distrusts."""

    robots: list[str] = field(default_factory=list)
    trusted: int = 0
    distrusted: int = 0


def groups_of(vectors: Mapping[str, str], subjects: Sequence[str]) -> list[Group]:
    """Within a group, nobody trusts a robot that another distrusts. Each robot trusts itself.

    A robot that would fit several joins the first. One with no verdict on another joins none. The
    groups are in the order of their names, never of their sizes.
    """
    groups: list[_Members] = []
    # Those with most verdicts come first, since they tell the groups apart best.
    for robot in sorted(vectors, key=lambda robot: vectors[robot].count(UNDECIDED)):
        trusted, distrusted = (int(vectors[robot].translate(t)[::-1], 2) for t in _SELECTORS)
        if (trusted | distrusted).bit_count() < 2:
            continue
        fitting = (g for g in groups if not (g.trusted & distrusted or g.distrusted & trusted))
        if (group := next(fitting, None)) is None:
            groups.append(group := _Members())
        group.robots.append(robot)
        group.trusted |= trusted
        group.distrusted |= distrusted

    def names(bits: int) -> list[str]:
        return [subject for place, subject in enumerate(subjects) if bits >> place & 1]

    order = {subject: place for place, subject in enumerate(subjects)}
    found = [
        Group(
            robots=sorted(group.robots, key=order.__getitem__),
            trusts=names(group.trusted),
            distrusts=names(group.distrusted),
        )
        for group in groups
    ]
    return sorted(found, key=lambda group: order[group.robots[0]])
