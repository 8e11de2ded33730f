"""`crowdvet reproduce`."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer

from crowdvet import limits
from crowdvet.errors import InputError
from crowdvet.scenario import load_scenario
from crowdvet_cli.offline_options import Workers, progress_bar, whole_number
from crowdvet_cli.options import JsonFlag
from crowdvet_cli.output import console, print_json

REPRODUCTION_FORMAT = 1


def command(
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Where the two figures and their data go.")
    ] = Path("reproduction"),
    trials: Annotated[str, typer.Option(metavar="NUMBER", help="Trials for each point.")] = "100",
    seed: Annotated[str, typer.Option(metavar="NUMBER", help="Fixes every trial.")] = "1",
    workers: Workers = None,
    as_json: JsonFlag = False,
) -> None:
    """Redo the paper's two figures, and say which of its claims they bear out."""
    from crowdvet.files.saving import save
    from crowdvet.simulator.machine import worker_count
    from crowdvet.studies.reproduction.claims import judge
    from crowdvet.studies.reproduction.experiments import CONFIGURATIONS, measure_all

    count, most = whole_number("trials", trials) or 0, limits.REPRODUCTION_TRIALS_MAX
    if not 2 <= count <= most:
        raise InputError(f"trials should be from 2 to {most:,}, not {count:,}")
    scenario, cores = load_scenario(seed=seed), worker_count(whole_number("workers", workers))
    _make_folder(out)
    with progress_bar("points", len(CONFIGURATIONS)) as advance:
        points = measure_all(CONFIGURATIONS, scenario.seed, count, cores, advance)
    claims = judge(points)
    document = {
        "format": REPRODUCTION_FORMAT,
        "trials": count,
        **scenario.model_dump(include={"seed", "epsilon", "delta", "sensor", "attack"}),
        "claims": [claim.model_dump() for claim in claims],
        "points": [point.model_dump() for point in points],
    }
    data = out / "reproduction.json"
    save((json.dumps(document) + "\n").encode(), data)

    from crowdvet.studies.reproduction.plot import plot_figures

    files = [*plot_figures(points, out), data]
    if as_json:
        print_json(document)
        return
    lines = [f"{claim.seen:<7}{claim.claim}\n       {claim.evidence}" for claim in claims]
    footer = f"{count:,} trials a point, seed {scenario.seed}. Wrote {', '.join(map(str, files))}"
    console().print("\n".join(["Seen?  The paper's claim", *lines, "", footer]), soft_wrap=True)


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be the output folder: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder}: cannot be written to")
