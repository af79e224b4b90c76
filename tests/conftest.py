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


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """A log line may hold a file's name that is not UTF-8, which a worker could not send to the main process."""
    report = yield
    report.sections = [(title, text.encode(errors="backslashreplace").decode()) for title, text in report.sections]
    return report


@pytest.fixture
def clip(tmp_path):
    """A short lossless HDR10 clip."""
    return media.write_video(tmp_path / "clip.mkv", media.panning(12))
