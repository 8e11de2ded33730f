"""Relates the `time` of the input to the node's own clock, and tells a recording from live input.

Only the robot's own input decides which it is, so a peer cannot ask for a recording's laxer rules.
"""

import math

_IN_STEP_S = 0.5
_SET_BACK_AFTER_S = 3.0
_STEADY_S = 10.0
_RECORDING_DRIFT_S = 5.0
_RECORDING_STEPS = 2
_DRIFT = 0.001  # More than two quartz clocks differ by.


class InputClock:
    """Live input keeps pace with the node's clock, and its promptest lines are taken to be on time.

    A clock that was set moves away once, and a backlog falls behind and catches up. Only input that
    moves away again and again is a recording. It is live again once it has kept pace for a while.
    """

    def __init__(self) -> None:
        self.is_recording = False
        self.is_steady = False
        """Whether the input has kept pace for long enough to be live for certain."""
        self.latest = -math.inf
        """The highest time since the input's clock was last set."""
        self._anchor: float | None = None
        self._offset = self._origin = self._anchored_at = self._in_step_at = 0.0
        self._steps = 0
        self._late_since = math.inf

    def moment(self, time: float | None, now: float) -> float:
        """When a line that is given now was true, on the node's clock."""
        if time is None:
            return now
        offset = time - now
        if self._anchor is None or offset > self._anchor + _IN_STEP_S:
            self._move_to(time, now)
        elif offset >= self._anchor - _IN_STEP_S:
            self._offset = max(offset, self._offset - _DRIFT * (now - self._in_step_at))
            self._in_step_at, self._late_since = now, math.inf
            if now - self._anchored_at >= _STEADY_S:
                self.is_steady, self.is_recording = True, False
        elif now - self._late_since >= _SET_BACK_AFTER_S:
            self._move_to(time, now)
        else:
            self._late_since = min(self._late_since, now)
        self.latest = max(self.latest, time)
        return min(time - self._offset, now)

    def _move_to(self, time: float, now: float) -> None:
        offset = time - now
        if self._anchor is None or self.is_steady:
            self._origin, self._steps = offset, 0
        else:
            self._steps += 1
        if self._steps >= _RECORDING_STEPS and abs(offset - self._origin) > _RECORDING_DRIFT_S:
            self.is_recording = True
        self._anchor = self._offset = offset
        self._anchored_at = self._in_step_at = now
        self._late_since, self.is_steady, self.latest = math.inf, False, time
