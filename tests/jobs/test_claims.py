"""Two jobs on one output, a job that was killed, and an input that changes under a job."""

import errno
import os
import shutil
import subprocess

import media
import pytest
from peers import eventually

import streamtm
from streamtm._jobs.segments.parts import Parts
from streamtm._write.claims import claimed

pytestmark = pytest.mark.slow


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def once(action):
    """Returns a `progress` callback that does something at its first call, and the list that gets the result."""
    results = []
    return lambda _: results or results.append(action()), results


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"target": "out.mkv"}, {"target": "out.mkv"}),
        ({"target": "out.mkv", "segment_duration": 0.2}, {"target": "out.mkv", "resume": True}),
        ({"target": "out.mkv"}, {"target": "./folder/../out.mkv"}),
        ({"target": "out.%02d.png"}, {"target": "out.##.png"}),
        ({"target": "out.m3u8", "live": True}, {"target": "out.m3u8"}),
        ({"target": "a.mkv", "stats": "s.csv"}, {"target": "b.mkv", "stats": "s.csv"}),
    ],
    ids=["file", "segments", "detour", "sequence", "playlist", "statistics"],
)
def test_a_second_job_is_refused_until_the_first_ends(clip, tmp_path, monkeypatch, first, second):
    def run_second():
        with pytest.raises(streamtm.StreamtmError, match="another streamtm job is writing"):
            streamtm.convert(clip, overwrite=True, **second)

    monkeypatch.chdir(tmp_path)
    (tmp_path / "folder").mkdir()
    progress, results = once(run_second)
    assert streamtm.convert(clip, progress=progress, **first).ending == "done" and results
    assert streamtm.convert(clip, overwrite=True, **second).frames == 12
    assert not list(tmp_path.glob(".*"))


def test_a_second_batch_is_refused(clip, tmp_path_factory):
    target = tmp_path_factory.mktemp("out")
    progress, results = once(lambda: media.streamtm("batch", clip.parent, target))
    assert [each.state for each in streamtm.batch(clip.parent, target, progress=progress)] == ["converted"]
    assert results[0].returncode == 1 and "another streamtm job is writing" in results[0].stderr


@pytest.mark.parametrize("is_recording", [False, True])
def test_the_claim_of_a_killed_job_lapses(clip, tmp_path, caplog, is_recording):
    way = ["--realtime"] if is_recording else []
    # Once its first frame is written, this job waits for ever.
    code = """if True:
        import threading
        from streamtm._cli.main import main
        from streamtm._write.video.y4m import Y4mSink
        write = Y4mSink.write
        Y4mSink.write = lambda *given: (write(*given), threading.Event().wait())
        main()
    """
    target = tmp_path / "out.y4m"
    with subprocess.Popen([media.COMMAND[0], "-c", code, "convert", clip, target, *way]) as process:
        try:
            frame_bytes = 128 * 72 * 3 // 2
            eventually(lambda: any(path.stat().st_size > frame_bytes for path in tmp_path.glob(".*/output")))
            with pytest.raises(streamtm.StreamtmError, match="another streamtm job is writing"):
                streamtm.convert(clip, target)
        finally:
            process.kill()
    assert streamtm.convert(clip, target).frames == 12
    if is_recording:
        assert len(media.read_frames(tmp_path / "out-recorded.y4m")) == 1 and "out-recorded.y4m" in caplog.text
        (tmp_path / "out-recorded.y4m").unlink()
    assert names(tmp_path) == ["clip.mkv", "out.y4m"]


def test_a_disk_without_locks_is_still_written_to(tmp_path, monkeypatch):
    def refuse(_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("locket._lock_file_non_blocking", refuse)
    with claimed(tmp_path / "out.mp4"):
        assert not names(tmp_path)


def film(path, nits):
    return media.write_video(path, media.panning(30, nits), settings={"g": "1"})


@pytest.mark.parametrize("way", [{}, {"segment_duration": 0.3}, {"max_bytes": 4000}], ids=["pass", "segments", "tries"])
@pytest.mark.parametrize("change", [os.replace, shutil.copyfile])
def test_an_input_that_changes_gives_no_output(tmp_path, way, change):
    source, other = film(tmp_path / "in.mkv", 20), film(tmp_path / "other.mkv", 2)
    progress, _ = once(lambda: change(other, source))
    with pytest.raises(streamtm.StreamtmError, match=r"in\.mkv changed or was replaced"):
        streamtm.convert(source, tmp_path / "out.mp4", progress=progress, **way)
    assert not (tmp_path / "out.mp4").exists()


def test_a_frame_of_a_sequence_that_changes_is_noticed(tmp_path):
    frames = [media.write_exr(tmp_path / f"{number}.exr", media.scenery()) for number in range(3)]
    progress, _ = once(lambda: os.utime(frames[1], (0, 0)))
    with pytest.raises(streamtm.StreamtmError, match="changed or was replaced"):
        streamtm.convert(tmp_path, tmp_path / "out.mp4", progress=progress)


def test_no_segment_of_another_film_is_stored(tmp_path, monkeypatch):
    source, other, save = film(tmp_path / "in.mkv", 20), film(tmp_path / "other.mkv", 2), Parts.save_result

    def save_and_replace(self, index, result):
        save(self, index, result)
        source.rename(tmp_path / "first.mkv")
        other.rename(source)

    monkeypatch.setattr(Parts, "save_result", save_and_replace)
    with pytest.raises(streamtm.StreamtmError, match="changed or was replaced"):
        streamtm.convert(source, tmp_path / "out.mp4", segment_duration=0.3)
    assert [path.name for path in tmp_path.glob("*.parts/*.packets")] == ["00000.packets"]


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot remove a file that is open")
def test_an_input_that_is_only_moved_away_is_converted(clip, tmp_path):
    progress, _ = once(lambda: clip.rename(tmp_path / "moved.mkv"))
    assert streamtm.convert(clip, tmp_path / "out.mp4", progress=progress).frames == 12
