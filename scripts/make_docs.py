"""Remakes the generated parts of the manual: the options page and the demo's pictures; and the options' types."""

import argparse
from pathlib import Path

from manual_pictures import make_pictures
from typed_keywords import keywords

from streamtm._cli.flags import help_of
from streamtm._options.options import FIELDS, flag

PROJECT = Path(__file__).resolve().parent.parent

_OPTIONS_INTRODUCTION = """# Options

<!-- Made by scripts/make_docs.py from streamtm/_options/. -->

`streamtm convert` takes all of these but the last group, which is for `batch`.
`streamtm COMMAND --help-all` lists those that each command takes.
In Python an option has underscores for its dashes, and `--lambda` is `lambda_`.
A value out of range is an error, as is a parameter that the chosen operator does not have.

Values may be spelt as in FFmpeg, the standards or your locale: `libx265`, `smpte2084`, `tv`, `1280:720`, `0,5`.
FFmpeg's own flags, such as `-ss`, are refused, and the error names the flag to use.
"""


def options_page() -> str:
    lines, group = [_OPTIONS_INTRODUCTION.rstrip()], None
    for name, option in FIELDS.items():
        if option.metadata["group"] != group:
            group = option.metadata["group"]
            lines += ["", f"## {group}", "", "| Option | Effect |", "|---|---|"]
        lines.append(f"| `{f'{flag(name)} ' + option.metadata['kind'].metavar}".rstrip() + f"` | {help_of(name)} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="only say whether the texts are up to date")
    parser.add_argument("--no-pictures", action="store_true", help="leave the pictures as they are")
    arguments = parser.parse_args()
    texts = {
        PROJECT / "docs" / "options.md": options_page(),
        PROJECT / "streamtm" / "_options" / "keywords.py": keywords(),
    }
    for path, text in texts.items():
        if arguments.check and path.read_text() != text:
            raise SystemExit(f"{path.name} is stale; run scripts/make_docs.py")
        if not arguments.check:
            path.write_text(text)
    if not (arguments.check or arguments.no_pictures):
        make_pictures()
