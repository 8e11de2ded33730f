"""The continuous protocol over a whole log, with the time of each change of verdict."""

from collections.abc import Collection, Sequence

from pydantic import BaseModel, Field

from crowdvet.logs.correlation import Flags
from crowdvet.logs.log_file import Log
from crowdvet.protocol.continuous import Change, Verdict
from crowdvet.protocol.continuous_vetter import Continuous
from crowdvet.protocol.rules import Rules
from crowdvet.simulator.recorded_round import rows_of

COMPILED_FROM_ENTRIES = 4_000_000
"""Rows times robots. A smaller log is played before the kernel would have been loaded."""


class VerdictChange(BaseModel):
    """From this time on, the observer has this verdict on the subject."""

    time: float = Field(description="The log's own number, or seconds if it has timestamps.")
    at: str = Field(description="The same time, as text.")
    observer: str
    subject: str
    verdict: Verdict
    basis: str


def play_to_the_end(
    log: Log, counted: Flags, observers: Sequence[int], explained: Sequence[int], rules: Rules
) -> tuple[dict[int, Continuous], list[VerdictChange]]:
    """The `explained` observers' state machines, and every observer's changes of verdict.

    Row by row, the observer takes the reading if it counts, and then hears the subject's report.
    The changes that one reading or one report causes are in the order of the robots.
    """
    is_small = len(log.times) * len(log.robots) < COMPILED_FROM_ENTRIES
    if is_small or len(explained) == len(observers):
        vetters, changes = _play_stepwise(log, counted, observers, observers, rules)
    else:
        from crowdvet.logs.timeline_kernel import play_compiled

        changes = play_compiled(log, counted, rules)
        vetters = _play_stepwise(log, counted, observers, explained, rules)[0] if explained else {}
    times = log.times[[row for row, _ in changes]].tolist()
    texts = {time: log.time_text(time) for time in set(times)}
    return {robot: vetters[robot] for robot in explained}, [
        VerdictChange(
            time=round(log.start + time, 9),
            at=texts[time],
            observer=log.robots[log.observers[row]],
            **change._asdict(),
        )
        for time, (row, change) in zip(times, changes, strict=True)
    ]


def _play_stepwise(
    log: Log, counted: Flags, observers: Sequence[int], hearers: Collection[int], rules: Rules
) -> tuple[dict[int, Continuous], list[tuple[int, Change]]]:
    """Each change comes with its row. A report does not depend on what its sender has heard, so
    only the `hearers` need to hear."""
    robots, size = log.robots, len(log.robots)
    places = {name: robot for robot, name in enumerate(robots)}
    vetters = {robot: Continuous(robots[robot], robots, rules) for robot in observers}
    tables = [vetters[robot].table if robot in vetters else None for robot in range(size)]
    hears = [robot in hearers for robot in range(size)]
    last_heard: dict[int, tuple[int, int, Verdict]] = {}
    changes: list[tuple[int, Change]] = []

    def note(row: int, new: list[Change]) -> None:
        changes.extend((row, change) for change in sorted(new, key=lambda c: places[c.subject]))

    rows = rows_of(log.observers, log.subjects, log.values, counted)
    for row, (observer, subject, value, counts) in enumerate(rows):
        table, sender, name = tables[observer], tables[subject], robots[subject]
        assert table is not None
        if counts and (new := table.observe(name, value)):
            note(row, new)
        if hears[observer] and sender is not None and table.wants(name):
            # Hearing again changes nothing unless an opinion or the verdict on the sender has.
            pair = observer * size + subject
            state = table.revision, sender.revision, table.verdict(name)
            if last_heard.get(pair) != state:
                last_heard[pair] = state
                note(row, table.hear(name, sender.report))
    return vetters, changes
