"""When a robot that turns reads as legitimate, in a fleet that has no rounds."""

from typing import NamedTuple


class Schedule(NamedTuple):
    """Good for `good_steps` and until enough robots trust it, bad for `bad_steps`, and again."""

    good_steps: int
    bad_steps: int
    trusted_percent: int = 0


class Disguise:
    """Follows one robot's schedule. The world keeps it, because it decides what sensors read."""

    def __init__(self, schedule: Schedule, first_step: int = 1) -> None:
        self._schedule = schedule
        self._on = True
        self._since = first_step

    def is_on(self, step: int, trusted_by: int, legitimate: int) -> bool:
        """Ask as each step begins, with how many of the legitimate robots trust it by then."""
        good_steps, bad_steps, percent = self._schedule
        if not self._on and step - self._since >= bad_steps:
            self._on, self._since = True, step
        if (
            self._on
            and step - self._since >= good_steps
            and 100 * trusted_by >= percent * legitimate
        ):
            self._on, self._since = False, step
        return self._on
