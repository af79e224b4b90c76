"""Makes command-line flags, and their grouped help, from the options object."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

from .._options.kinds import Choice, Flag, Text
from .._options.options import FIELDS, PARAMETERS, flag
from .._options.registry import OPERATORS
from .._options.structured import SettingsKind
from .hints import for_extra_arguments, has_typographic_dash

_FEW_OPTIONS = 12
_SHOWS_ALL = "streamtm.shows_all_help"


def help_of(name: str) -> str:
    option = FIELDS[name]
    kind = option.metadata["kind"]
    text = option.metadata["help"]
    if not isinstance(kind, Flag | Text):
        text += f" {'One of' if isinstance(kind, Choice) else 'Takes'} {kind.expects}."
    if option.default:
        text += f" Default: {option.default}."
    if option.metadata["group"] == PARAMETERS:
        text += f" For {', '.join(owner for owner, entry in OPERATORS.items() if name in entry.parameters)}."
    return text


def with_options(names: Iterable[str]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Adds a flag for each option. The values stay text, since the options object alone parses and checks them."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for name in reversed([name for name in dict.fromkeys(names) if name in FIELDS]):
            kind = FIELDS[name].metadata["kind"]
            spellings = [flag(name), "-y", name] if name == "overwrite" else [flag(name), name]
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
    """A command whose `--help` shows the common options, and whose `--help-all` shows every one, in groups."""

    allow_extra_args = True  # They are refused in our own words.

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self._has_many_options = len(self.params) > _FEW_OPTIONS
        self.params.append(
            click.Option(
                ["--help-all"],
                is_flag=True,
                is_eager=True,
                expose_value=False,
                callback=_show_all_help,
                hidden=not self._has_many_options,
                help="Shows every option.",
            )
        )

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        words = _with_track_to_burn(args)
        extras = super().parse_args(ctx, list(words))
        names = ctx.params.get("names", ())
        if ctx.params.get("into") is None or any(map(has_typographic_dash, names)):
            extras = [*names[2:], *extras] or [*filter(has_typographic_dash, names)]
        if extras:
            ctx.fail(for_extra_arguments(self.name or "", words, extras))
        return extras

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        is_brief = self._has_many_options and not ctx.meta.get(_SHOWS_ALL)
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            facts = FIELDS[parameter.name].metadata if parameter.name in FIELDS else {}
            if not (record := parameter.get_help_record(ctx)):
                continue
            if not is_brief:
                groups.setdefault(facts.get("group", "Options"), []).append(record)
            elif text := facts.get("brief", record[1]):
                groups.setdefault("Common options", []).append((record[0], text))
        for group, records in groups.items():
            with formatter.section(group):
                formatter.write_dl(records)


def _show_all_help(ctx: click.Context, _: click.Parameter, is_asked: bool) -> None:
    if is_asked:
        ctx.meta[_SHOWS_ALL] = True
        click.echo(ctx.get_help())
        ctx.exit()


def _with_track_to_burn(words: list[str]) -> list[str]:
    """Gives a bare `--burn-subtitles` its value, so that a file's name after it is not taken for a track."""

    def is_track(word: str) -> bool:
        return not (Path(word).suffix or os.path.lexists(word) or word == "-" or "/" in word)

    pairs = zip(words, [*words[1:], ""], strict=False)
    return [f"{word}=auto" if word == "--burn-subtitles" and not is_track(after) else word for word, after in pairs]
