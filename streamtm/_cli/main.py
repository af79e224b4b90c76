"""The commands. Each imports what it needs only when it runs."""

import io
import json
import re
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, redirect_stdout
from functools import wraps
from pathlib import Path
from typing import Any

import click

from .. import __version__
from .._compiled.startup import without_collecting
from .._options.looks import LOOKS
from .._options.options import (
    FIELDS,
    FOR_BATCH,
    FOR_BENCH,
    FOR_CONVERT,
    FOR_INFO,
    FOR_LUT,
    FOR_MATCH,
    FOR_PREVIEW,
    FOR_REVIEW,
    Options,
    flag,
)
from .._options.registry import CORRECTIONS, OPERATORS
from . import json_lines
from .flags import GroupedCommand, our_spelling, with_options
from .hints import for_unknown_flag
from .printed import Printed
from .running import BAD_USAGE, end_gently_on_signal, run, say, say_error
from .wildcards import expanded

_WITH_JSON_LINES = ("convert", "batch", "bench")
_json_lines_flag = click.option(
    "--json", "prints_json_lines", is_flag=True, help="Prints progress, warnings and the summary as lines of JSON."
)


@click.group(
    context_settings={
        "help_option_names": ["-h", "--help"],
        "max_content_width": 110,
        "token_normalize_func": our_spelling,
    }
)
@click.version_option(__version__, prog_name="streamtm")
def commands() -> None:
    """Tone maps HDR video and pictures to SDR, in real time and without flicker."""


def _command(function: Callable[..., Any]) -> click.Command:
    """Gathers the shared flags into `options`, and runs the command. It may return a status, text to print, or both."""

    @wraps(function)
    def start(**arguments: Any) -> None:
        shared = {name: arguments.pop(name) for name in list(arguments) if name in FIELDS}
        if arguments.pop("prints_json_lines", False):
            json_lines.start()

        def job() -> int | None:
            if shared:
                # A flag that was not given must not override the settings file.
                given = {name: value for name, value in shared.items() if value is not False and value != ()}
                arguments["options"] = Options.from_keywords(given, shared)
            with redirect_stdout(io.StringIO()):  # OpenEXR prints its complaints there.
                result = function(**arguments)
            if isinstance(result, str):
                result = Printed(result)
            if not isinstance(result, Printed):
                return result
            if result.summary and json_lines.is_on():
                json_lines.write("summary", **result.summary)
            elif result.text:
                print(result.text.encode(errors="backslashreplace").decode(), flush=True)
            return result.status

        run(job, bool(shared.get("quiet")))

    first_sentence = re.split(r"(?<=\.)\s", function.__doc__ or "")[0]  # Click would cut it short
    return commands.command(cls=GroupedCommand, short_help=first_sentence)(start)


def _saving_settings(options: Options) -> AbstractContextManager[None]:
    from .._jobs.saving import saving_settings

    return saving_settings(options)


@_command
@click.argument("names", metavar="IN [OUT]", nargs=-1, required=True)
@click.option("--into", metavar="DIR", help="Takes every name as an input, and writes NAME-sdr.EXT in this folder.")
@_json_lines_flag
@with_options(FOR_CONVERT)
def convert(names: tuple[str, ...], into: str | None, options: Options) -> Printed:
    """Converts an HDR video, image sequence or still to SDR.

    \b
      streamtm convert clip.mov                       writes clip-sdr.mov
      streamtm convert clip.mov small.mp4 --max-size 720p --max-bytes 25M
      streamtm convert film.mkv tv.mp4 --audio eng --audio-channels 2
      streamtm convert *.mov --into sdr

    IN is a file, a folder of pictures, a pattern such as shot.%04d.exr, or a URL. The ending of OUT picks the format:
    .mp4, .mov, .mkv, .webm, .ts, .nut, .y4m, .png, .jpg or .tif. Either may be - for a pipe.
    OUT may also be an .m3u8 playlist, or a udp, tcp or rtmp URL.
    """
    with without_collecting():
        from .._jobs.naming import default_target
        from .convert import convert_into, convert_one

    with _saving_settings(options):
        if into is not None:
            return convert_into(Path(into), names, options)
        return convert_one(names[0], names[1] if names[1:] else default_target(names[0], options), options)


@_command
@click.argument("source", metavar="IN_DIR")
@click.argument("target", metavar="OUT_DIR")
@click.option("--dry-run", is_flag=True, help="Only says what would be done.")
@_json_lines_flag
@with_options(FOR_BATCH)
def batch(source: str, target: str, dry_run: bool, options: Options) -> Printed:
    """Converts every HDR video under IN_DIR to the same place under OUT_DIR. A second run skips what is done.

    \b
      streamtm batch Videos Videos-sdr
      streamtm batch DCIM DCIM-sdr --photos --others copy
      streamtm batch DCIM to-share --all --max-size 1080p --strip-metadata
    """
    with without_collecting():
        from .batch import run_batch

    with _saving_settings(options):
        return run_batch(source, target, options, dry_run)


@_command
@click.argument("source", metavar="IN")
@click.option("--loop", is_flag=True, help="Starts again at the end.")
@click.option(
    "--compare", metavar="WITH", help="Compares with a --temporal mode, an --operator, or clip for plain clipping."
)
@with_options(FOR_PREVIEW)
def preview(source: str, loop: bool, compare: str | None, options: Options) -> str:
    """Plays IN tone mapped in a window, and prints the convert command for the settings chosen. Press h for help."""
    with without_collecting():
        from .._preview.preview import Preview

    with closing(Preview(source, options, loop, compare)) as playing:
        end_gently_on_signal(playing.stop)
        playing.play()
    say(playing.summary())
    return playing.command()


@_command
@click.argument("source", metavar="IN")
@click.option("--json", "as_json", is_flag=True, help="Prints JSON.")
@with_options(FOR_INFO)
def info(source: str, as_json: bool, options: Options) -> str:
    """Says what a file is, how bright it really is, and what a conversion will do."""
    with without_collecting():
        from .._jobs.inspect import inspect
        from .info import describe

    facts = inspect(source, options)
    return json.dumps(facts, indent=2) if as_json else describe(facts)


@_command
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT.cube")
@click.option("--lut-size", type=click.Choice(["33", "65"]), default="33", help="Points on each axis. Default: 33.")
@with_options(FOR_LUT)
def lut(source: str, target: str, lut_size: str, options: Options) -> None:
    """Writes the mapping of the frame at --start as a 3D LUT, from IN's PQ, HLG or log RGB to BT.709.

    \b
      streamtm lut clip.mov look.cube --start 12 --lut-size 65
    """
    with without_collecting():
        from .._jobs.lut import write_lut

    with _saving_settings(options):
        write_lut(source, target, int(lut_size), options)
    say(f"wrote {target}")


@_command
@click.argument("source", metavar="IN")
@click.argument("target", metavar="[OUT.html]", required=False)
@click.option("--json", "as_json", is_flag=True, help="Prints the findings as JSON, and writes a page only if named.")
@with_options(FOR_REVIEW)
def review(source: str, target: str | None, as_json: bool, options: Options) -> Printed:
    """Writes a web page that shows each shot of a video, or each file of a folder, with those that need a look first.

    \b
      streamtm review film.mkv                        writes film-review.html
      streamtm review DCIM roll.html --look apple
    """
    with without_collecting():
        from .steering import review_and_report

    with _saving_settings(options):
        return review_and_report(source, target, options, as_json)


@_command
@click.argument("source", metavar="IN")
@click.argument("reference", metavar="REFERENCE")
@click.argument("target", metavar="OUT.toml")
@with_options(FOR_MATCH)
def match(source: str, reference: str, target: str, options: Options) -> str:
    """Finds the settings that make IN look like REFERENCE, your own SDR of the same footage.

    \b
      streamtm match film.mkv screenshot.png look.toml --start 12:30
      streamtm convert film.mkv --settings look.toml

    REFERENCE is a screenshot or an SDR clip. --start says where it lies in IN, to within five seconds.
    """
    with without_collecting():
        from .steering import match_and_report

    return match_and_report(source, reference, target, options)


@_command
@click.argument("stats_file", metavar="STATS.csv")
@click.argument("target", metavar="OUT.png")
@with_options(["overwrite"])
def plot(stats_file: str, target: str, options: Options) -> None:
    """Draws the figures that convert --stats wrote."""
    from .plot import plot_stats

    plot_stats(stats_file, target, options.overwrite)


@_command
@click.argument("source", metavar="[IN]", required=False)
@_json_lines_flag
@with_options(FOR_BENCH)
def bench(source: str | None, options: Options) -> Printed:
    """Times each stage and the whole, on the start of IN or on a generated 1080p clip."""
    with without_collecting():
        from .._jobs.bench.run import bench as run_bench
        from .progress import progress_display

    # Drawing a bar would slow what is being timed.
    with _saving_settings(options), progress_display(is_quiet=True, source=source) as report:
        timings = run_bench(source, options, report)
    return Printed(str(timings), summary={"source": source, **timings.as_json()})


@_command
def operators() -> str:
    """Lists the looks, tone curves and colour corrections, and when to pick each."""
    lines = ["--look"]
    for name, look in LOOKS.items():
        lines.append(f"  {name:<21}{look.when}")
        if look.settings:
            lines.append(f"  {'':<21}{' '.join(f'{flag(key)} {value:g}' for key, value in look.settings.items())}")
    lines += ["", "--operator"]
    for name, operator in OPERATORS.items():
        lines += [f"  {name:<21}{operator.when}", f"  {'':<21}{' '.join(map(flag, operator.parameters))}"]
    lines += ["", "--color"]
    lines += [f"  {name:<21}{correction.when}" for name, correction in CORRECTIONS.items()]
    return "\n".join(lines)


def main() -> None:
    words = sys.argv[1:]
    if sys.platform == "win32":
        words = expanded(words)
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # redirected, it has a code page that lacks most letters
                stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        commands.main(words, prog_name="streamtm", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(BAD_USAGE)
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "streamtm"
        hint = for_unknown_flag(error, words) if isinstance(error, click.NoSuchOption) else None
        if "--json" in words and words[0] in _WITH_JSON_LINES:
            json_lines.start()
        say_error(f"{hint or error.format_message().rstrip('.')}; see {command} --help")
        sys.exit(BAD_USAGE)
    except click.Abort:
        sys.exit(130)
