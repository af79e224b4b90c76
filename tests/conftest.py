import gc

import media
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # each segment ends with a collection, which would walk all that the tests have imported


@pytest.fixture
def clip(tmp_path):
    """A short lossless HDR10 clip."""
    return media.write_video(tmp_path / "clip.mkv", media.panning(12))
