import shutil
import subprocess

import logs
import media
import numpy as np
import pytest
import reference
from reference import colour

import streamtm
from streamtm._jobs.lut import write_lut
from streamtm._options.options import Options

pytestmark = pytest.mark.slow

LIGHT = media.scenery(40, height=72, width=128)


def clip_in(transfer, path):
    def frame(light):
        if transfer in logs.MAKERS:
            return logs.frame_of(light / 203, transfer, pixels="yuv444p10le")
        signal = reference.signal_from_nits(light, transfer)
        codes = np.moveaxis(reference.codes_from_signal(signal, "bt2020", 10), -1, 0)
        return media.frame_of_planes(codes, "yuv444p10le", transfer)

    return media.write_video(
        path, [frame(LIGHT / 30) for _ in range(3)] + [frame(LIGHT[::-1]) for _ in range(3)], rate=3
    )


@pytest.mark.parametrize("applier", ["colour-science", "ffmpeg"])
@pytest.mark.parametrize("transfer", ["pq", "hlg", "s-log3"])
@pytest.mark.exhaustive
def test_a_lut_gives_our_own_frame(tmp_path, transfer, applier):
    source, options = clip_in(transfer, tmp_path / "in.mkv"), {"input_transfer": transfer, "start": 1}
    write_lut(str(source), str(tmp_path / "look.cube"), 65, Options(**options))
    frame = media.read_frames(source)[3]
    codes = np.stack(media.planes(frame), -1).astype(float)
    is_log = transfer == "s-log3"
    signal = np.clip(reference.signal_from_codes(codes, "bt709" if is_log else "bt2020", 10, is_log), 0, 1)
    if applier == "colour-science":
        shown = colour.read_LUT(str(tmp_path / "look.cube")).apply(signal)
    elif shutil.which("ffmpeg"):
        raw = "-f rawvideo -pix_fmt rgb48le"
        command = f"ffmpeg -v error {raw} -s 128x72 -i - -vf lut3d=look.cube {raw} -".split()
        pixels = np.rint(signal * 65535).astype("<u2").tobytes()
        result = subprocess.run(command, input=pixels, capture_output=True, cwd=tmp_path, check=True)
        shown = np.frombuffer(result.stdout, "<u2").reshape(signal.shape) / 65535
    else:
        pytest.skip("needs the ffmpeg command")
    own = next(streamtm.frames(source, bit_depth=10, **options))
    assert np.abs(255 * shown - media.signal_of(own)).mean() < 1.5


def test_the_command_writes_33_points_and_replaces_nothing(clip):
    target = clip.with_name("look.cube")
    assert media.streamtm("lut", clip, target).returncode == 0
    assert colour.read_LUT(str(target)).size == 33
    again = media.streamtm("lut", clip, target, "--lut-size", 65)
    assert (again.returncode, "--overwrite" in again.stderr) == (1, True)


def test_what_no_lut_can_hold_is_refused(clip, tmp_path):
    render = media.write_exr(tmp_path / "in.exr", LIGHT)
    for source, name, options, words in [
        (clip, "a.cube", {"operator": "reinhard-local"}, "surroundings"),
        (clip, "a.cube", {"operator": "photoreceptor-local"}, "surroundings"),
        (clip, "a.cube", {"input_transfer": "sdr"}, "is SDR"),
        (render, "a.cube", {}, "linear light"),
        (clip, "a.mp4", {}, r"\.cube"),
    ]:
        with pytest.raises(streamtm.StreamtmError, match=words):
            write_lut(str(source), str(tmp_path / name), 33, Options(**options))
        assert not (tmp_path / name).exists()
