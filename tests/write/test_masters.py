import media
import numpy as np
import pytest
import reference

import streamtm


@pytest.mark.parametrize(("pixels", "height"), [("yuv422p10le", 64), ("yuv444p10le", 63), ("exr", 64)])
def test_prores_keeps_the_colour_of_each_row(tmp_path, pixels, height):
    light = np.zeros((height, 128, 3))
    light[::2], light[1::2] = (60, 25, 20), (20, 30, 90)
    if pixels == "exr":
        source = media.write_exr(tmp_path / "in.exr", reference.converted(light, "bt2020", "bt709") / 203)
    else:
        codes = reference.codes_from_signal(reference.signal_from_nits(light, "pq"), "bt2020", 10)
        luma, *chroma = np.moveaxis(codes, -1, 0)
        planes = [luma, *(plane[:, :: 2 if "422" in pixels else 1] for plane in chroma)]
        source = media.write_video(tmp_path / "in.mkv", [media.frame_of_planes(planes, pixels)])
    streamtm.convert(source, tmp_path / "out.mov", codec="prores", adaptation=0)
    signal = (reference.converted(light[:, :64], "bt2020", "bt709") / 203) ** (1 / 2.4)
    right = np.moveaxis(reference.codes_from_signal(signal, "bt709", 10), -1, 0)[1:]
    shown = np.array(media.planes(media.read_frames(tmp_path / "out.mov")[0])[1:])
    assert np.abs(shown[:, :height] - right).max() < 6
