"""Writes the options as TypedDicts, from which editors complete keywords and mypy checks them."""

from streamtm._options import kinds, options, structured
from streamtm._options.options import FIELDS

_HEAD = '''"""The keywords of the public functions. Made by scripts/make_docs.py from the options."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from os import PathLike
from typing import Any, TypedDict
'''
_JOBS = {
    "Mapper": options.FOR_MAPPER,
    "Frames": options.FOR_FRAMES,
    "Convert": options.FOR_CONVERT,
    "Batch": options.FOR_BATCH,
    "Info": options.FOR_INFO,
    "Lut": options.FOR_LUT,
    "Match": options.FOR_MATCH,
    "Review": options.FOR_REVIEW,
}
# Every option also takes the command line's text, in any of its spellings.
_TYPES = {
    kinds.Choice: "str",
    kinds.Flag: "bool",
    kinds.Text: "str | PathLike[str]",
    kinds.Depth: "int | str",
    kinds.Channels: "int | str",
    kinds.Rate: "float | Fraction | str",
    kinds.Size: "str | Sequence[int]",
    structured.CropKind: "str | Sequence[int]",
    structured.TracksKind: "int | str | Sequence[int | str]",
    structured.SettingsKind: "str | Sequence[str] | Mapping[str, object]",
}


def _type_of(name: str) -> str:
    if name == "curve":
        return "Callable[[Any], Any]"
    return _TYPES.get(type(FIELDS[name].metadata["kind"]), "float | str")


def _class_lines(title: str, base: str, names: list[str]) -> list[str]:
    members = [f"    {name}: {_type_of(name)} | None" for name in dict.fromkeys(names)]
    return ["", f"class {title}({base}, total=False):", *members, ""]


def keywords() -> str:
    """Returns the module's text. The options that every job with a picture takes are written once, in a base class."""
    picture_jobs = {job: names for job, names in _JOBS.items() if "operator" in names}
    shared = [name for name in options.FOR_MAPPER if all(name in names for names in picture_jobs.values())]
    lines = [_HEAD, *_class_lines("_PictureKeywords", "TypedDict", shared)]
    for job, names in _JOBS.items():
        if job in picture_jobs:
            lines += _class_lines(f"{job}Keywords", "_PictureKeywords", [name for name in names if name not in shared])
        else:
            lines += _class_lines(f"{job}Keywords", "TypedDict", names)
    return "\n".join(lines)
