"""What typer's help pages get wrong or cannot know."""

from typing import Any

from typer.core import TyperCommand, TyperGroup


class _PlainHelp:
    def format_help(self, context: Any, formatter: Any) -> None:
        for parameter in context.command.get_params(context):
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""  # Or it would say <bool>, as if the flag took a value.
            elif parameter.name == "attack":
                # Only now, since a legitimate robot's process must not load the world.
                from crowdvet.world.attacks import ATTACK_NAMES

                parameter.help += f" Built in: {', '.join(ATTACK_NAMES)}."
        super().format_help(context, formatter)  # type: ignore[misc]


class Command(_PlainHelp, TyperCommand):
    """One command."""


class Group(_PlainHelp, TyperGroup):
    """The list of commands."""
