"""From what the user typed after --map to a map."""

import os
from pathlib import Path

from crowdvet import limits
from crowdvet.errors import InputError
from crowdvet.files.columns import table_options
from crowdvet.files.text import did_you_mean, did_you_mean_file, open_text
from crowdvet.sites.generators import GENERATOR_FORMS, generate, names_a_generator
from crowdvet.sites.site_map import SiteMap


def load_map(
    spec: str | Path,
    *,
    seed: int = 0,
    graph: int | None = None,
    largest_component: bool = False,
    columns: str | None = None,
    placeholders: str | None = None,
) -> SiteMap:
    """Generate a map such as `grid:3x3`, or read a file. `seed` fixes the random kinds.

    `graph` picks one graph of an Open-RMF building. A map in several pieces is an error, unless
    `largest_component`. `columns` and `placeholders` are for an edge list, as the options of those
    names. How a file was understood, and what was dropped from it, is in the map's `notes`.
    """
    options = table_options(columns, placeholders=placeholders)
    if isinstance(spec, str) and names_a_generator(spec):
        if graph is not None:
            raise InputError(f"--graph is for an Open-RMF building, and the map is {spec!r}")
        if columns:
            raise InputError(f"--columns {columns} is for a table, and the map is {spec!r}")
        return generate(spec, seed)
    if not os.path.exists(spec):  # noqa: PTH110 - Path.exists raises on some names.
        kind, colon, size = str(spec).partition(":")
        forms = [f"{form.partition(':')[0]}:{size}" for form in GENERATOR_FORMS.split(", ")]
        hint = did_you_mean(f"{kind}:{size}", forms) if colon else did_you_mean_file(str(spec))
        raise InputError(
            f"unknown map {str(spec)!r}: no such file, and not {GENERATOR_FORMS}{hint}"
        )
    from crowdvet.sites.formats import read_map_file

    builder = read_map_file(open_text(Path(spec), limits.MAP_FILE_BYTES_MAX), graph, options)
    return builder.finish(largest_component=largest_component)
