"""Finds real footage in the folder that STREAMTM_SAMPLES names."""

import os
import shutil
from pathlib import Path

import pytest


def copied_to(folder, *names):
    """Copies files of the corpus into a new folder, and returns it. Without the samples, the test is skipped."""
    samples = os.environ.get("STREAMTM_SAMPLES")
    if not samples:
        pytest.skip("needs the real samples that STREAMTM_SAMPLES names")
    folder.mkdir()
    for name in names:
        shutil.copyfile(Path(samples, "corpus", name), folder / Path(name).name)
    return folder
