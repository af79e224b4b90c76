"""A job that takes only some options still saves all those of the user's settings file."""

import tomllib

import pytest

from streamtm._jobs.saving import save_settings
from streamtm._options.options import FOR_PREVIEW, Options


@pytest.mark.parametrize("target", ["own.toml", "other.toml"])
def test_options_that_a_job_passes_over_survive_a_save(tmp_path, target):
    (tmp_path / "own.toml").write_text('crf = 20  # small\naudio = "eng"\nstrip_metadata = true\nexposure = 1\n')
    options = Options.from_keywords({"settings": tmp_path / "own.toml", "exposure": 0.5}, FOR_PREVIEW)
    save_settings(tmp_path / target, options)
    saved = {key.replace("_", "-"): value for key, value in tomllib.loads((tmp_path / target).read_text()).items()}
    assert saved == {"format-version": 1, "crf": 20, "audio": "eng", "strip-metadata": True, "exposure": 0.5}
