"""Makes command-line flags, and their grouped help, from the options object."""

from collections.abc import Callable, Iterable
from typing import Any

import click

from .._options.kinds import Choice, Flag, Text
from .._options.options import FIELDS, PARAMETERS, flag
from .._options.registry import OPERATORS
from .._options.structured import SettingsKind
from .hints import for_extra_arguments


def help_of(name: str) -> str:
    option = FIELDS[name]
    kind, text = option.metadata["kind"], option.metadata["help"]
    if not isinstance(kind, Flag | Text):
        text += f" {'One of' if isinstance(kind, Choice) else 'Takes'} {kind.expects}."
    if option.default:
        text += f" Default: {option.default}."
    if option.metadata["group"] == PARAMETERS:
        text += f" For {', '.join(owner for owner, entry in OPERATORS.items() if name in entry.parameters)}."
    return text


def with_options(names: Iterable[str]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Values stay text here: the options object alone parses and checks them."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for name in reversed(list(names)):
            kind = FIELDS[name].metadata["kind"]
            spellings = [flag(name), *["-y"] * (name == "overwrite"), name]
            settings: dict[str, Any] = {"is_flag": True} if isinstance(kind, Flag) else {"metavar": kind.metavar}
            settings["multiple"] = isinstance(kind, SettingsKind)
            if name == "burn_subtitles":
                settings |= {"is_flag": False, "flag_value": "auto"}
            command = click.option(*spellings, help=help_of(name), **settings)(command)
        return command

    return decorate


def our_spelling(name: str) -> str:
    return name.replace("colour", "color").replace("_", "-")


class GroupedCommand(click.Command):
    allow_extra_args = True  # to refuse them in our own words

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        words = list(args)
        if extras := super().parse_args(ctx, args):
            ctx.fail(for_extra_arguments(self.name or "", words, extras))
        return extras

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                group = FIELDS[parameter.name].metadata["group"] if parameter.name in FIELDS else "Options"
                groups.setdefault(group, []).append(record)
        for group, records in groups.items():
            with formatter.section(group):
                formatter.write_dl(records)
