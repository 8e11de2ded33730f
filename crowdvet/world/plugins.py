"""A user's own attack or sensor, named as `module:Class`.

Importing runs the module's code, so only a command line or a local file may name one: a name
that came over the network never reaches this module.
"""

import importlib
import inspect
import re
import sys
from pathlib import Path
from typing import Any

from crowdvet.errors import InputError

_IMPORT_PATH = re.compile(r"[^\W\d]\w*(\.[^\W\d]\w*)*:[^\W\d]\w*")


def is_import_path(name: str) -> bool:
    return _IMPORT_PATH.fullmatch(name) is not None


def import_subclass(path: str, base: type) -> Any:
    module_name, _, class_name = path.partition(":")
    # Last, so that a file in the working folder cannot stand in for an installed package.
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    try:
        module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        raise InputError(f"cannot import {path}: {cause}") from error
    found = getattr(module, class_name, None)
    if found is None:
        raise InputError(f"cannot import {path}: {module_name} has no {class_name}")
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"{path} is not a subclass of crowdvet.{base.__name__}")
    if inspect.isabstract(found):
        lacking = ", ".join(sorted(getattr(found, "__abstractmethods__", ())))
        raise InputError(f"{path} does not define {lacking}")
    return found
