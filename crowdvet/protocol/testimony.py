"""Who said what of whom. A set of robots is an integer, with robot k in bit k."""

from typing import NamedTuple

from crowdvet.protocol.vetter import DISTRUSTED, TRUSTED, UNDECIDED

_TRUST_BITS = str.maketrans(TRUSTED + DISTRUSTED + UNDECIDED, "100")
_DISTRUST_BITS = str.maketrans(TRUSTED + DISTRUSTED + UNDECIDED, "010")


class Claims(NamedTuple):
    """The subjects that one robot called trusted, and those that it called distrusted."""

    trusted: int = 0
    distrusted: int = 0

    @classmethod
    def of(cls, vector: str) -> "Claims":
        backwards = vector[::-1]
        return cls(
            int(backwards.translate(_TRUST_BITS), 2), int(backwards.translate(_DISTRUST_BITS), 2)
        )

    def about(self, subjects: int) -> "Claims":
        return Claims(self.trusted & subjects, self.distrusted & subjects)


def members(robots: int) -> list[int]:
    found = []
    while robots:
        lowest = robots & -robots
        found.append(lowest.bit_length() - 1)
        robots ^= lowest
    return found


class Testimony:
    """Counts the claims of admitted witnesses, each once, also those made before admission.

    `note` and `admit` count claims on `open_subjects` only, and return those whose count rose.
    """

    def __init__(self, robots: int, needed: int) -> None:
        self.vouchers: list[list[int]] = [[] for _ in range(robots)]
        self.accusers: list[list[int]] = [[] for _ in range(robots)]
        self._needed = needed
        self._claims = [Claims()] * robots
        self._admitted = [False] * robots

    def note(self, witness: int, claims: Claims, open_subjects: int) -> int:
        trusted, distrusted = self._claims[witness]
        self._claims[witness] = Claims(trusted | claims.trusted, distrusted | claims.distrusted)
        if not self._admitted[witness]:
            return 0
        news = Claims(claims.trusted & ~trusted, claims.distrusted & ~distrusted)
        return self._count(witness, news.about(open_subjects))

    def admit(self, witness: int, open_subjects: int) -> int:
        """Call it once for a witness."""
        self._admitted[witness] = True
        return self._count(witness, self._claims[witness].about(open_subjects))

    def enough_on(self, subject: int) -> tuple[bool, bool]:
        """Whether enough witnesses vouch for the subject, and whether enough accuse it."""
        return (
            len(self.vouchers[subject]) >= self._needed,
            len(self.accusers[subject]) >= self._needed,
        )

    def _count(self, witness: int, claims: Claims) -> int:
        for subject in members(claims.trusted):
            self.vouchers[subject].append(witness)
        for subject in members(claims.distrusted):
            self.accusers[subject].append(witness)
        return claims.trusted | claims.distrusted
