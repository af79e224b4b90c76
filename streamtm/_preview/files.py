"""Names the files that the preview writes, and writes a frame as a PNG."""

import os
from itertools import count
from pathlib import Path

import av
import numpy as np
from numpy.typing import NDArray

from .._write.pictures.images import encode_image
from .._write.staging import publish, staging_folder


def output_stem(source_name: str) -> str:
    """Returns the input's name without its folder, its ending or the numbering of a sequence."""
    stem = Path(source_name).stem
    for mark in "%#*":
        stem = stem.partition(mark)[0]
    stem = stem.strip(".-_")
    return "stream" if "://" in source_name or not stem else stem


def free_name(first_choice: Path) -> Path:
    """Returns this name, or else the first of NAME-2, NAME-3 and so on that no file has."""
    if not os.path.lexists(first_choice):
        return first_choice
    copies = (first_choice.with_stem(f"{first_choice.stem}-{number}") for number in count(2))
    return next(path for path in copies if not os.path.lexists(path))


def save_snapshot(rgb: NDArray[np.uint8], source_name: str, seconds: float) -> Path:
    """Writes a frame in the current folder, and returns the name that it was given."""
    path = free_name(Path(f"{output_stem(source_name)}-{seconds:.2f}s.png"))
    with staging_folder(path) as folder:
        (folder / "still").write_bytes(encode_image(av.VideoFrame.from_ndarray(rgb, "rgb24"), "png"))
        publish(folder / "still", path, overwrite=False)
    return path
