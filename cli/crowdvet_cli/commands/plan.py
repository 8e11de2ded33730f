"""`crowdvet plan`."""

from typing import TYPE_CHECKING

from crowdvet.scenario import Scenario
from crowdvet_cli.offline_options import Workers, progress_bar, whole_number
from crowdvet_cli.options import JsonFlag, with_scenario
from crowdvet_cli.output import console, print_json, print_notes

if TYPE_CHECKING:
    from crowdvet.planning.continuous_waits import ContinuousWaits
    from crowdvet.planning.plan import Plan


@with_scenario(without=["trace"])
def command(scenario: Scenario, workers: Workers = None, as_json: JsonFlag = False) -> None:
    """Say how many steps vetting takes: by the paper's bounds, calibrated, and sequential.

    With --protocol continuous, also how long a newcomer waits for trust, and how long a robot that
    turns keeps it.
    """
    from crowdvet.planning.plan import plan

    with progress_bar("calibrating the window"):
        result = plan(scenario, whole_number("workers", workers))
    print_notes(result.notes)
    if isinstance(scenario.window, int):
        print_notes([f"a plan finds its own windows; `simulate` tests one of {scenario.window:,}"])
    if as_json:
        print_json(result)
    else:
        _show(result, scenario)
        if result.continuous:
            _show_continuous(result.continuous, scenario)


def _show(result: "Plan", scenario: Scenario) -> None:
    from rich import box
    from rich.table import Table

    seed = "" if result.seed is None else f" (seed {result.seed})"
    console().print(
        f"{result.robots:,} robots on {scenario.map}{seed}, at least {result.legitimate:,} of them "
        f"legitimate. A round may fail with probability delta/N = {result.target:.2g}.",
        soft_wrap=True,
    )
    table = Table("", "Options", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in ("Window", "Readings", "Steps"):
        table.add_column(heading, justify="right", overflow="fold")
    reasons = Table.grid(padding=(0, 1))
    waits = [
        (result.individual, " --window theory"),
        (result.theory, " --window theory"),
        *([(result.calibrated, " --window calibrated")] if result.calibrated else []),
        (result.sequential, ""),
    ]
    for number, (wait, window) in enumerate(waits, start=1):
        figures = (f"{n:,}" if n else "-" for n in (wait.window, wait.min_readings, wait.steps))
        table.add_row(f"{number}.", f"--protocol {wait.protocol}{window}", *figures)
        reasons.add_row(f"{number}.", wait.basis)
    for block in ("", table, "", reasons):
        console().print(block)


def _show_continuous(waits: "ContinuousWaits", scenario: Scenario) -> None:
    from rich import box
    from rich.table import Table

    heading = f"--protocol {scenario.protocol} --insiders {scenario.insiders}"
    table = Table(heading, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in ("Mean steps", "95% within"):
        table.add_column(column, justify="right", overflow="fold")
    durations = {
        "A new fleet has every verdict": waits.start,
        "A newcomer is trusted by all": waits.newcomer,
        "A robot that turns is trusted by nobody": waits.turned,
        "It is distrusted by all": waits.convicted,
    }
    for name, steps in durations.items():
        at_least = "over " if steps.unfinished else ""
        late = "over " if steps.unfinished > waits.runs // 20 else ""
        table.add_row(name, f"{at_least}{steps.mean:,}", f"{late}{steps.percentile_95:,}")
    text = f"Once settled, {waits.undecided:.2%} of legitimate pairs are undecided. {waits.basis}"
    if any(steps.unfinished for steps in durations.values()):
        text += ' "Over" means that some runs ended first. A higher --max-steps may help.'
    for block in ("", table, "", text):
        console().print(block)
