"""Which robots are sent a step. Without this, a slow robot's backlog would grow in the broker."""

import math
from collections import deque

UNANSWERED_MAX = 64
ANSWER_EVERY = 8
"""In a paced fleet, a robot answers one step in so many."""
PROBE_S = 0.5


class Flow:
    """Owns the steps that one robot has not answered. Past `UNANSWERED_MAX` it gets two a second.

    The readings of the other steps are lost. That never depends on their values.
    """

    def __init__(self) -> None:
        self.is_lagging = False
        """Whether an unpaced fleet has stopped waiting for it, until it answers again."""
        self.skipped_at = -math.inf
        self._unanswered: deque[int] = deque(maxlen=UNANSWERED_MAX)
        self._sent_at = -math.inf
        self._last_answered = 0

    @property
    def has_caught_up(self) -> bool:
        return not self._unanswered

    @property
    def should_answer(self) -> bool:
        """Of the step that `admits` has just let through."""
        return len(self._unanswered) >= ANSWER_EVERY and (
            self._unanswered[-1] % ANSWER_EVERY == 0 or len(self._unanswered) == UNANSWERED_MAX
        )

    def admits(self, step: int, now: float) -> bool:
        if len(self._unanswered) == UNANSWERED_MAX and now - self._sent_at < PROBE_S:
            self.skipped_at = now
            return False
        self._unanswered.append(step)
        self._sent_at = now
        return True

    def answered(self, step: int) -> bool:
        """Returns whether the answer is the robot's newest."""
        if step <= self._last_answered:
            return False
        self._last_answered, self.is_lagging = step, False
        while self._unanswered and self._unanswered[0] <= step:
            self._unanswered.popleft()
        return True
