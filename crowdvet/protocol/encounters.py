"""Which readings count. A sensor's errors persist while two robots stay where they are, so only
the first reading of an encounter is evidence.

The rule never sees a reading's value: choosing readings by their values would void the guarantee.
Where it is unsure it says that the encounter goes on, which can only delay a verdict.
"""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

Point = tuple[float, float]

DISTANCE_M = 1.0
"""How far either robot must be from where an encounter began, for the next to begin."""
SUBJECTS_MAX = 4_096
LABELS_MAX = 32
"""So many of a subject's most recent labels are known again if they come back."""
_STEPS_BACK_MAX = 4
_STATE_FORMAT = 1


@dataclass(slots=True)
class _Encounter:
    """The current encounter with one subject."""

    visit: int
    readings: int = 0
    observer_at: Point | None = None
    subject_at: Point | None = None
    labels: list[int] = field(default_factory=list)
    """Checksums, the most recent last. Two labels that collide cost one reading."""
    time: float | None = None
    """Of the previous reading. After a restart it is unknown: downtime is not absence."""
    stepped_back_from: list[float] = field(default_factory=list)


class Encounters:
    """One observer's encounters. It remembers the `SUBJECTS_MAX` subjects last read.

    A reading with a label begins an encounter if the label is new for its subject, and on no other
    ground. A reading without one does if it is the subject's first, if the observer has changed
    site, if either robot has moved by `distance`, or if the subject was not read for `gap` seconds.

    There is no default gap. Two robots parked behind a pillar lose and regain each other all night
    with the same error, so any silence that the user did not choose could convict them.
    """

    def __init__(self, gap: float | None = None, distance: float = DISTANCE_M) -> None:
        if gap is not None and not 0 <= gap < math.inf:
            raise ValueError(f"the gap is a time of 0 or more, not {gap!r}")
        if not distance > 0:
            raise ValueError(f"the distance is a length above 0, not {distance!r}")
        self._gap = gap
        self._distance = distance
        self._site: str | None = None
        self._visit = 0
        self._subjects: dict[str, _Encounter] = {}  # The least recently read comes first.

    def enter(self, site: str) -> None:
        """The observer is at `site`. Naming its first site, or the same again, is no change."""
        if self._site not in (None, site):
            self._visit += 1
        self._site = site

    def counts(
        self,
        subject: str,
        time: float,
        *,
        label: str | None = None,
        observer_at: Point | None = None,
        subject_at: Point | None = None,
    ) -> bool:
        """Take note of a reading, and say whether it is the first of its encounter.

        `subject_at` must not come from the measurement that is being judged. A wild sighting
        would look like a move, and so would count because it is wrong.
        """
        if not math.isfinite(time):
            raise ValueError(f"a time is a finite number, not {time!r}")
        known = self._subjects.pop(subject, None)
        current = self._subjects[subject] = known or _Encounter(self._visit)
        if len(self._subjects) > SUBJECTS_MAX:
            del self._subjects[next(iter(self._subjects))]
        if label is not None:
            first = _is_new_label(current, label)
        else:
            first = (
                known is None
                or current.visit != self._visit
                or self._was_absent(current, time)
                or self._has_moved(current.observer_at, observer_at)
                or self._has_moved(current.subject_at, subject_at)
            )
        if first:
            current.readings, current.observer_at, current.subject_at = 0, None, None
        current.readings += 1
        current.visit = self._visit
        current.observer_at = current.observer_at or observer_at
        current.subject_at = current.subject_at or subject_at
        if current.time is not None and time < current.time:
            current.stepped_back_from.append(current.time)
            del current.stepped_back_from[:-_STEPS_BACK_MAX]
        current.time = time
        return first

    def readings(self, subject: str) -> int:
        """How many readings the current encounter has had. All but one of them were ignored."""
        current = self._subjects.get(subject)
        return current.readings if current else 0

    def forget(self, subject: str) -> None:
        self._subjects.pop(subject, None)

    def state(self) -> dict[str, Any]:
        """Plain JSON values for `restore`. It holds no time, as a clock may not survive a boot."""
        return {
            "format": _STATE_FORMAT,
            "site": self._site,
            "subjects": {
                subject: {
                    "left_site": current.visit != self._visit,
                    "readings": current.readings,
                    "observer_at": current.observer_at and list(current.observer_at),
                    "subject_at": current.subject_at and list(current.subject_at),
                    "labels": list(current.labels),
                }
                for subject, current in self._subjects.items()
            },
        }

    @classmethod
    def restore(
        cls, state: Mapping[str, Any], gap: float | None = None, distance: float = DISTANCE_M
    ) -> Self:
        """Go on with the encounters of `state`. Raises `ValueError` if it is damaged."""
        encounters = cls(gap, distance)
        try:
            if state["format"] != _STATE_FORMAT:
                raise ValueError(f"format {state['format']!r} is not known to this version")
            encounters._site = None if state["site"] is None else str(state["site"])
            for subject, saved in list(state["subjects"].items())[-SUBJECTS_MAX:]:
                encounters._subjects[subject] = _Encounter(
                    visit=-1 if saved["left_site"] else 0,
                    readings=int(saved["readings"]),
                    observer_at=_point(saved["observer_at"]),
                    subject_at=_point(saved["subject_at"]),
                    labels=[int(label) for label in saved["labels"][-LABELS_MAX:]],
                )
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
            raise ValueError(f"the saved encounters cannot be read: {error}") from None
        return encounters

    def _was_absent(self, current: _Encounter, time: float) -> bool:
        gap = self._gap
        if gap == 0:
            return True
        if gap is None or current.time is None or time - current.time < gap:
            return False
        # After a late reading, the step forward to the present is no silence. Keeping only the
        # highest time would do for that, but a clock that was set back would then stop the count.
        return all(abs(time - earlier) >= gap for earlier in current.stepped_back_from)

    def _has_moved(self, start: Point | None, now: Point | None) -> bool:
        return start is not None and now is not None and math.dist(start, now) >= self._distance


def _is_new_label(current: _Encounter, label: str) -> bool:
    checksum = zlib.crc32(label.encode(errors="surrogatepass"))
    new = checksum not in current.labels
    if not new:
        current.labels.remove(checksum)
    current.labels.append(checksum)
    del current.labels[:-LABELS_MAX]
    return new


def _point(saved: Any) -> Point | None:
    if saved is None:
        return None
    x, y = saved
    return float(x), float(y)
