"""From what the user typed after --map to a map."""

from crowdvet.errors import InputError
from crowdvet.sites.generators import generate, names_a_generator
from crowdvet.sites.site_map import SiteMap


def load_map(
    spec: str, *, seed: int = 0, graph: int | None = None, largest_component: bool = False
) -> SiteMap:
    """Generate a map such as `grid:3x3`, or read a file. `seed` fixes the random kinds."""
    if names_a_generator(spec):
        return generate(spec, seed)
    raise InputError(f"unknown map {spec!r}")
