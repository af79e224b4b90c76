"""Dolby Vision, on streams whose metadata is written here, bit by bit, and parsed by FFmpeg."""

import av
import media
import numpy as np
import pytest
from dolby import LIGHT, Bits, reshaped_frame, rpu, rpu_unit

import streamtm


def hevc_with_rpu(folder, frame, profile):
    plain = media.write_video(
        folder / "plain.hevc", [frame], "libx265", settings={"x265-params": "log-level=none:lossless=1"}
    )
    (folder / "in.hevc").write_bytes((plain.read_bytes() + rpu_unit(profile)) * 2)
    assert "DOVI_METADATA" in media.read_frames(folder / "in.hevc")[0].side_data
    return folder / "in.hevc"


def av1_with_rpu(folder, trailing_bits):
    payload, bits = rpu(0), Bits()
    bits.put(27, 0x01BE6841), bits.put(8, len(payload)), bits.put(1, 0), bits.put(8, *payload), bits.put(17, 0x0400)
    body = bytes.fromhex("04 b5 003b 00000800") + bytes(bits) + trailing_bits
    unit = bytes([0x2A, len(body) & 0x7F | 0x80, len(body) >> 7]) + body
    with av.open(str(folder / "in.mp4"), "w") as container:
        frame = reshaped_frame()
        stream = media.add_video(container, frame, "libsvtav1", settings={"crf": "1"})
        frame.pts = 0
        (packet,) = stream.encode(frame) + stream.encode()
        data = bytes(packet)
        after_headers = 4 + data[3]  # the temporal delimiter and the sequence header
        marked = av.Packet(data[:after_headers] + unit + data[after_headers:])
        marked.stream, marked.pts, marked.dts, marked.time_base, marked.duration = stream, 0, 0, packet.time_base, 1
        marked.is_keyframe = True
        container.mux(marked)
    data = (folder / "in.mp4").read_bytes()
    (folder / "in.mp4").write_bytes(data.replace(b"av01", b"dav1"))
    return folder / "in.mp4"


def difference(source, frame):
    streamtm.convert(source, source.with_name("out.mkv"), codec="ffv1", bit_depth=10)
    shown = media.signal_of(media.read_frames(source.with_name("out.mkv"))[0])
    return np.abs(shown - media.signal_of(streamtm.ToneMapper(bit_depth=10).process(frame))).mean()


def test_profile_5_is_reshaped(tmp_path):
    assert difference(hevc_with_rpu(tmp_path, reshaped_frame(), 0), media.frame_of(LIGHT)) < 0.7


@pytest.mark.parametrize("trailing_bits", [b"\x80", b""])
def test_profile_10_is_reshaped(tmp_path, trailing_bits):
    assert difference(av1_with_rpu(tmp_path, trailing_bits), media.frame_of(LIGHT)) < 1.5


@pytest.mark.parametrize("transfer", ["pq", "hlg"])
def test_profile_8_is_read_by_its_base_layer(tmp_path, transfer):
    frame = media.frame_of(LIGHT, transfer=transfer)
    assert difference(hevc_with_rpu(tmp_path, frame, 1), frame) == 0


def test_the_metadata_stands_in_for_missing_tags(tmp_path, caplog):
    source = hevc_with_rpu(tmp_path, media.untagged(media.frame_of(LIGHT, transfer="hlg")), 1)
    assert difference(source, media.frame_of(LIGHT, transfer="hlg")) == 0
    assert "taking HLG from its Dolby Vision metadata" in caplog.text
