"""`crowdvet map`."""

from pathlib import Path
from typing import Annotated

import typer

from crowdvet import limits
from crowdvet.scenario import Scenario, load_scenario
from crowdvet_cli.options import Columns, JsonFlag, Placeholders
from crowdvet_cli.output import console, print_json, print_notes

_HELP = {key: field.description for key, field in Scenario.model_fields.items()}


def command(
    spec: Annotated[str, typer.Argument(metavar="MAP", help=_HELP["map"], show_default=False)],
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the map: .png, .svg or .pdf.")
    ] = None,
    graph: Annotated[
        str | None, typer.Option(metavar="NUMBER", envvar="CROWDVET_GRAPH", help=_HELP["graph"])
    ] = None,
    largest_component: Annotated[
        bool,
        typer.Option(
            "--largest-component",
            envvar="CROWDVET_LARGEST_COMPONENT",
            help=_HELP["largest_component"],
        ),
    ] = False,
    seed: Annotated[
        str | None,
        typer.Option(
            metavar="NUMBER",
            envvar="CROWDVET_SEED",
            help="Fixes a ba or er map. Random if not given.",
        ),
    ] = None,
    columns: Columns = None,
    placeholders: Placeholders = None,
    as_json: JsonFlag = False,
) -> None:
    """Describe or draw a map, and say how long a robot takes to get around it."""
    from crowdvet.sites.generators import is_random
    from crowdvet.sites.loading import load_map
    from crowdvet.sites.walk import walk_times

    scenario = load_scenario(graph=graph, seed=seed)
    site_map = load_map(
        spec,
        seed=scenario.seed,
        graph=scenario.graph,
        largest_component=largest_component,
        columns=columns,
        placeholders=placeholders,
    )
    print_notes(site_map.notes)
    if plot is not None:
        from crowdvet.sites.plot import plot_map

        plot_map(site_map, plot, title=Path(spec).name)
    times = walk_times(site_map)
    if not times.exact:
        print_notes([f"past {limits.EXACT_WALK_SITES_MAX:,} sites the walk times are estimates"])
    used_seed = scenario.seed if is_random(spec) else None
    if as_json:
        print_json(
            {
                "sites": len(site_map),
                "edges": len(site_map.edges),
                "hitting_time": times.hitting,
                "meeting_time": times.meeting,
                "mixing_time": times.mixing,
                "exact": times.exact,
                "seed": used_seed,
            }
        )
        return
    unit = "steps" if times.exact else "steps (estimate)"
    lines = [
        f"sites         {len(site_map):,}",
        f"edges         {len(site_map.edges):,}",
        f"hitting time  {times.hitting:,.1f} {unit} to reach a given site",
        f"meeting time  {times.meeting:,.1f} {unit} for two robots to meet",
        f"mixing time   {times.mixing:,} {unit} to forget where the walk began",
    ]
    if used_seed is not None:
        lines.append(f"seed          {used_seed}")
    console().print("\n".join(lines), soft_wrap=True)
