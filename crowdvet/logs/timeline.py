"""The continuous protocol over a whole log, with the time of each change of verdict."""

from collections.abc import Sequence

from pydantic import BaseModel, Field

from crowdvet.logs.correlation import Flags
from crowdvet.logs.log_file import Log
from crowdvet.protocol.continuous import Verdict
from crowdvet.protocol.continuous_vetter import Continuous
from crowdvet.protocol.rules import Rules
from crowdvet.simulator.recorded_round import rows_of


class VerdictChange(BaseModel):
    """From this time on, the observer has this verdict on the subject."""

    time: float = Field(description="The log's own number, or seconds if it has timestamps.")
    at: str = Field(description="The same time, as text.")
    observer: str
    subject: str
    verdict: Verdict
    basis: str


def play_to_the_end(
    log: Log, counted: Flags, observers: Sequence[int], rules: Rules
) -> tuple[dict[int, Continuous], list[VerdictChange]]:
    """Row by row, the observer takes the reading if it counts, and hears the subject's report."""
    robots, size = log.robots, len(log.robots)
    vetters = {robot: Continuous(robots[robot], robots, rules) for robot in observers}
    tables = [vetters[robot].table if robot in vetters else None for robot in range(size)]
    last_heard: dict[int, tuple[int, int, Verdict]] = {}
    changes: list[VerdictChange] = []
    for time, observer, subject, value, counts in rows_of(
        log.times, log.observers, log.subjects, log.values, counted
    ):
        table, sender, name = tables[observer], tables[subject], robots[subject]
        assert table is not None
        new = table.observe(name, value) if counts else []
        if sender is not None and table.wants(name):
            # Hearing again changes nothing unless an opinion or the verdict on the sender has.
            pair = observer * size + subject
            state = table.revision, sender.revision, table.verdict(name)
            if last_heard.get(pair) != state:
                last_heard[pair] = state
                new += table.hear(name, sender.report)
        for change in new:
            changes.append(
                VerdictChange(
                    time=round(log.start + time, 9),
                    at=log.time_text(time),
                    observer=table.me,
                    **change._asdict(),
                )
            )
    return vetters, changes
