"""Scores any HDR to SDR converter, and exits with 1 if a figure is outside its limit.

    scripts/judge 'streamtm convert {in} {out} --codec ffv1'

The scenes and the faithful judge need no files. The other judges run when their files are named.
Except for --files, the converter must write lossless, limited-range BT.709 in 4:2:0. See docs/figures.md.
"""

import argparse
import shlex
import sys
from pathlib import Path

import av
from judging import faithful, files, looks, pairs, scenes, tmqi
from judging.backdrops import Backdrops
from judging.converter import Converter, ConverterError

JUDGES = ("scenes", "faithful", "looks", "tmqi", "files")
_JUDGES_THAT_NEED_FILES = ("looks", "tmqi", "files")


def existing_path(text: str) -> Path:
    if not Path(text).exists():
        raise argparse.ArgumentTypeError(f"{text} does not exist")
    return Path(text)


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scripts/judge", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("command", help="the converter, with {in} and {out} for its two files")
    parser.add_argument("--only", nargs="+", choices=JUDGES, metavar="JUDGE", help=f"any of {', '.join(JUDGES)}")

    add = parser.add_argument_group("scenes: clips that tone mappers get wrong").add_argument
    names = list(scenes.SCENES)
    add("--scenes", nargs="+", choices=names, default=names, metavar="NAME", help=f"any of {', '.join(names)}")
    add("--skip-scenes", nargs="+", choices=names, default=[], metavar="NAME", help="leaves these out")
    add("--room", type=existing_path, metavar="FILE", help="an indoor Radiance panorama; default: the demo's room")
    add("--view", type=existing_path, metavar="FILE", help="an outdoor one; default: the demo's sunset")
    add("--footage", type=existing_path, metavar="CLIP", help="a PQ clip with no cuts; default: a pan across the room")

    add = parser.add_argument_group("faithful: colour difference from SDR that is known to be right").add_argument
    add("--pairs", type=existing_path, metavar="FOLDER", help="holds NAME.hdr.png and NAME.sdr.png for each pair")

    add = parser.add_argument_group("looks: colour difference from the SDR that a look is named for").add_argument
    add("--looks", nargs="+", type=existing_path, metavar="CLIP", help="HLG clips; the command needs {look} too")
    add("--broadcast-table", type=existing_path, metavar="FILE", help="the .cube that the broadcast look follows")

    add = parser.add_argument_group("tmqi: a guard against lost detail").add_argument
    add("--tmqi", nargs="+", type=existing_path, metavar="CLIP", help="PQ or HLG clips")

    add = parser.add_argument_group("files: frames, timing, tags, orientation and tracks survive").add_argument
    add("--files", nargs="+", type=existing_path, metavar="FILE", help="videos to convert whole")
    add("--suffix", default=".mp4", help="the suffix of their outputs; default: .mp4")
    return parser


def chosen_judges(arguments: argparse.Namespace) -> list[str]:
    """Return the judges to run, or raise ValueError if the arguments do not suit them."""
    command = arguments.command
    try:
        shlex.split(command)
    except ValueError:
        raise ValueError("the command has an unclosed quotation mark or ends in a backslash") from None
    if "{in}" not in command or "{out}" not in command:
        raise ValueError("the command needs {in} and {out}, as in 'streamtm convert {in} {out} --codec ffv1'")

    with_files = [name for name in _JUDGES_THAT_NEED_FILES if getattr(arguments, name)]
    if arguments.only:
        chosen = arguments.only
    elif "{look}" in command:
        chosen = ["looks", *with_files]
    else:
        chosen = ["scenes", "faithful", *with_files]

    for name in _JUDGES_THAT_NEED_FILES:
        if name in chosen and name not in with_files:
            raise ValueError(f"the {name} judge needs clips; name them with --{name}")
    if "looks" in chosen and "{look}" not in command:
        raise ValueError("--looks needs {look} in the command, where the look's name goes")
    if "{look}" in command and set(chosen) != {"looks"}:
        raise ValueError("only the looks judge fills in {look}; run the other judges with another command")
    if "scenes" in chosen and set(arguments.scenes) <= set(arguments.skip_scenes):
        raise ValueError("--skip-scenes leaves no scene to run")
    return chosen


def run_judges(chosen: list[str], arguments: argparse.Namespace) -> bool:
    """Return whether every figure is within its limit."""
    converter = Converter(arguments.command)
    known_pairs = list(pairs.desktops())
    if arguments.pairs:  # They are read first, so that a bad pair is reported at once.
        known_pairs += pairs.read_pairs(arguments.pairs)
    verdicts = []
    if "scenes" in chosen:
        backdrops = Backdrops(arguments.room, arguments.view, arguments.footage)
        names = [name for name in arguments.scenes if name not in arguments.skip_scenes]
        verdicts.append(scenes.judge(converter, backdrops, names))
    if "faithful" in chosen:
        verdicts.append(faithful.judge(converter, known_pairs))
    if "looks" in chosen:
        verdicts.append(looks.judge(converter, arguments.looks, arguments.broadcast_table))
    if "tmqi" in chosen:
        tmqi.report(converter, arguments.tmqi)
    if "files" in chosen:
        verdicts.append(files.judge(converter, arguments.files, arguments.suffix))
    return all(verdicts)


def main(words: list[str] | None = None) -> int:
    parser = make_parser()
    arguments = parser.parse_args(words)
    try:
        chosen = chosen_judges(arguments)
    except ValueError as error:
        parser.error(str(error))
    try:
        return 0 if run_judges(chosen, arguments) else 1
    except (ConverterError, av.FFmpegError) as error:
        raise SystemExit(str(error)) from None


if __name__ == "__main__":
    sys.exit(main())
