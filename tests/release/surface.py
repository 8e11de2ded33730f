"""Everything that a user's program may rely on, as a sorted list of facts.

`python -m tests.release.surface` adds what is new to surface.json. It never takes anything out.
"""

import dataclasses
import inspect
import json
from pathlib import Path

import typer.main
from pydantic import BaseModel

import crowdvet
from crowdvet_cli.main import app
from crowdvet_coordinator.api.app import build_app
from docs.make_schemas import MODELS

PINNED = Path(__file__).with_name("surface.json")
_PROSE = {"description", "title", "summary", "examples", "example", "tags", "info"}


def surface():
    schemas = {name: model.model_json_schema() for name, model in MODELS.items()}
    facts = [*_library(), *_commands(), *_leaves("api", build_app().openapi())]
    return sorted({*facts, *_leaves("wire", schemas)})


def _library():
    for name in crowdvet.__all__:
        thing = getattr(crowdvet, name)
        yield f"library {name}"
        if not inspect.isclass(thing):
            yield from _parameters(name, thing)
            continue
        if issubclass(thing, BaseModel):
            yield from (f"library {name}.{field}" for field in thing.model_fields)
        elif dataclasses.is_dataclass(thing):
            yield from (f"library {name}.{field.name}" for field in dataclasses.fields(thing))
        for member, value in vars(thing).items():
            if not member.startswith(("_", "model_")):
                yield f"library {name}.{member}"
                if inspect.isfunction(value):
                    yield from _parameters(f"{name}.{member}", value)


def _parameters(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = "keyword" if parameter.kind >= parameter.KEYWORD_ONLY else place
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"library {name}({where}: {parameter.name}{default})"


def _commands():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            if not getattr(parameter, "hidden", False):
                yield from (f"command {name} {option}" for option in parameter.opts)
                if parameter.envvar:
                    yield f"command {name} ${parameter.envvar}"


def _leaves(path, node):
    if isinstance(node, dict):
        for key, value in node.items():
            if key not in _PROSE or path.endswith("properties"):
                yield from _leaves(f"{path} {key}", value)
    elif isinstance(node, list):
        for item in node:
            name = f" {item['name']}" if isinstance(item, dict) and "name" in item else ""
            yield from _leaves(path + name, item)
    else:
        yield f"{path} {node}"


if __name__ == "__main__":
    before = json.loads(PINNED.read_text()) if PINNED.exists() else []
    PINNED.write_text(json.dumps(sorted({*before, *surface()}), indent=0) + "\n")
