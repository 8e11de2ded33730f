"""`crowdvet simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.scenario import Scenario
from crowdvet_cli.offline_options import Trials, Workers, progress_bar, whole_number
from crowdvet_cli.options import JsonFlag, with_scenario
from crowdvet_cli.output import console, print_json, print_notes

if TYPE_CHECKING:
    from crowdvet.simulator.trace_replay import Shares
    from crowdvet.studies.simulation import Simulation


@with_scenario()
def command(
    scenario: Scenario,
    trials: Trials = None,
    workers: Workers = None,
    replay: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Play a live round again from its record, which gives the robots, protocol, window"
            " and seed. Give the fleet's other options. Exit 1 if the vectors differ.",
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Play many seeded rounds offline, and say how often every vector is right."""
    from crowdvet.simulator.machine import worker_count
    from crowdvet.studies.simulation import simulate, trial_count

    if replay is not None:
        raise typer.Exit(0 if _replay(scenario, replay, as_json=as_json) else 1)
    count = trial_count(scenario, whole_number("trials", trials))
    cores = worker_count(whole_number("workers", workers))
    calibrates = scenario.window == "calibrated" and descriptor_of(scenario.protocol).windows
    before = "calibrating the window" if calibrates and scenario.trace is None else None
    with progress_bar("simulating", count, before=before) as advance:
        result = simulate(scenario, count, cores, progress=advance)
    print_notes(result.notes)
    if as_json:
        print_json(result)
    else:
        console().print("\n".join(_describe(result)), soft_wrap=True)


def _replay(scenario: Scenario, path: Path, *, as_json: bool) -> bool:
    from crowdvet.studies.replay import faults_in, read_record, replay
    from crowdvet_cli.tables import print_round

    record = read_record(path)
    result = replay(scenario, record)
    if as_json:
        print_json(result)
    else:
        print_round(console(), result)
    if (result.vectors, result.steps) == (record.vectors, record.steps):
        console(stderr=as_json).print("The vectors and the steps are those of the record.")
        return True
    cause = "are the map, the sensor and the other options those of the fleet?"
    if faults := faults_in(record):
        cause = f"the live round had faults ({', '.join(faults)})"
    print_notes([f"the replay differs from the record: {cause}"])
    return False


def _describe(result: "Simulation") -> list[str]:
    first, (low, high) = result.first, result.interval
    legitimate = first.truth.count("1")
    malicious = len(first.truth) - legitimate
    rules = (
        f", window {first.window:,}, min readings {first.min_readings:,}" if first.window else ""
    )
    correct = round(result.success_rate * result.trials)
    lines = [
        f"team           {legitimate:,} legitimate and {malicious:,} malicious, seed {first.seed}",
        f"protocol       {first.protocol}{rules}",
        f"success rate   {result.success_rate:.2%}: {correct:,} of {result.trials:,} rounds "
        f"(95% interval {low:.2%} to {high:.2%})",
        f"wrong verdict  in {result.wrong_rate:.2%} of rounds",
        f"mean steps     {result.mean_steps:,.1f}",
    ]
    for nature, shares in (
        ("legitimate", result.pairs.legitimate),
        ("malicious", result.pairs.malicious),
    ):
        if shares.trusted or shares.distrusted or shares.undecided:
            lines.append(f"on {nature:<12}{_verdicts(shares)}")
    if turned := result.turned:
        share = (
            "it never turned"
            if turned.trusted_share is None
            else f"trusted in {turned.trusted_share:.1%} of its bad steps"
        )
        lines += [
            f"a robot that turns, in {turned.runs:,} runs of {turned.steps:,} steps:",
            f"               bad in {turned.bad_steps:,.0f} steps of a run; {share}",
            f"               a wrong verdict on another robot in {turned.wrong_rate:.1%} of runs",
        ]
    return [*lines, f"time           {result.seconds:,.2f} s", "", result.basis]


def _verdicts(shares: "Shares") -> str:
    return (
        f"{shares.trusted:.3%} of verdicts trust, {shares.distrusted:.3%} distrust, "
        f"{shares.undecided:.3%} are undecided"
    )
