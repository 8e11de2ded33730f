"""`crowdvet sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from crowdvet.errors import InputError
from crowdvet.scenario import Scenario
from crowdvet_cli.offline_options import Trials, Workers, progress_bar, whole_number
from crowdvet_cli.options import JsonFlag, with_scenario
from crowdvet_cli.output import console, print_json, print_notes

if TYPE_CHECKING:
    from crowdvet.studies.sweep.grid import Axes, Point
    from crowdvet.studies.sweep.job import Job, Row
    from crowdvet.studies.sweep.journal import Journal

Vary = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=VALUES",
        help="A scenario option, or robots, with its values: window=50,100 or window=50..200:50. "
        "Repeat it for a grid.",
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="Write the rows: .csv or .json. With it, an interrupted sweep resumes."
    ),
]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw them: .png, .svg or .pdf.")]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS",
        envvar="CROWDVET_SCHEDULER",
        help="Run on a Dask cluster, such as tcp://host:8786.",
    ),
]


@with_scenario()
def command(
    scenario: Scenario,
    vary: Vary = None,
    out: Out = None,
    plot: Plot = None,
    trials: Trials = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: JsonFlag = False,
) -> None:
    """Simulate every combination of some options' values."""
    from crowdvet.files.saving import save
    from crowdvet.simulator.machine import worker_count
    from crowdvet.studies.sweep.grid import lay_out, parse_axes
    from crowdvet.studies.sweep.job import prepare
    from crowdvet.studies.sweep.journal import Journal
    from crowdvet.studies.sweep.results import as_document, render

    axes = parse_axes(vary or [])
    count, cores = whole_number("trials", trials), worker_count(whole_number("workers", workers))
    _check_outputs(axes, out, plot)
    journal = Journal(out) if out else None
    if journal and journal.seed is not None and "seed" not in scenario.model_fields_set:
        scenario = scenario.model_copy(update={"seed": journal.seed})
    points = lay_out(scenario, axes)
    _protect_inputs(points, out)
    jobs = [prepare(point, count) for point in points]
    print_notes(dict.fromkeys(note for job in jobs for note in job.notes))
    if journal:
        journal.begin(scenario.seed)
    results = _finish(jobs, journal, scheduler, cores)
    rows = [point.values | results[job.key] for point, job in zip(points, jobs, strict=True)]
    document = as_document(scenario, list(axes), rows)
    if out:
        save(render(document, out), out)
    if plot:
        from crowdvet.studies.sweep.plot import plot_sweep

        plot_sweep(axes, points, rows, plot)
    if journal:
        journal.path.unlink(missing_ok=True)
    if as_json:
        print_json(document)
    else:
        _show(axes, points, rows)


def _check_outputs(axes: "Axes", out: Path | None, plot: Path | None) -> None:
    from crowdvet.studies.sweep.results import check_results_file

    if out:
        check_results_file(out)
    if plot:
        from crowdvet.sites.plot import check_plot_file
        from crowdvet.studies.sweep.plot import check_plottable

        check_plot_file(plot)
        check_plottable(axes)


def _protect_inputs(points: "list[Point]", out: Path | None) -> None:
    from crowdvet.studies.sweep.job import files_of

    if out and out.exists():
        for point in points:
            for key, file in files_of(point.scenario).items():
                if file.samefile(out):
                    raise InputError(f"{out}: is the sweep's {key}, and would be overwritten")


def _finish(
    jobs: "list[Job]", journal: "Journal | None", scheduler: str | None, cores: int
) -> "dict[str, Row]":
    """The row of each job by its key, from the journal or by doing it."""
    from crowdvet.studies.sweep.run import run_here, run_on_cluster

    results = dict(journal.rows) if journal else {}
    distinct = {job.key: job for job in jobs}
    left = [job for key, job in distinct.items() if key not in results]
    total, done = len(distinct), len(distinct) - len(left)
    if done:
        print_notes([f"resuming: {done:,} of {total:,} points are already done"])
    if scheduler and left:
        finished = run_on_cluster(left, scheduler, tell=lambda note: print_notes([note]))
    else:
        finished = run_here(left, cores)
    try:
        with progress_bar("points", total, done=done) as advance:
            for job, row in finished:
                results[job.key] = row
                if journal:
                    journal.add(job.key, row)
                advance(1)
    except KeyboardInterrupt:
        if journal:
            print_notes([f"interrupted; the same command resumes from {journal.path}"])
        raise
    return results


def _show(axes: "Axes", points: "list[Point]", rows: "list[Row]") -> None:
    from rich import box
    from rich.table import Table

    if points[0].scenario.trace:
        columns = {key: f"{{{key}:.2%}}" for key in ("trusted", "distrusted", "undecided")}
    else:
        columns = {"success": "{success_rate:.2%}"}
        columns["95% interval"] = "{interval_low:.2%} to {interval_high:.2%}"
    columns["mean steps"] = "{mean_steps:,.1f}"
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in (*axes, *columns):
        table.add_column(heading, justify="left" if heading in axes else "right", overflow="fold")
    for row in rows:
        figures = (form.format_map(row) for form in columns.values())
        table.add_row(*(str(row[key]) for key in axes), *figures)
    console().print(table)
    seed = "" if "seed" in axes else f", seed {rows[0]['seed']}"
    console().print(f"\n{rows[0]['trials']:,} trials a point{seed}")
