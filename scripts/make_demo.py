"""Render the HDR10 demo clip: a dim room whose light comes on, a cut to a sunset, and a fade to black."""

import argparse
import math
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np
from demo.room import render_room
from demo.scenes import LUMINANCE_WEIGHTS, PEAK_NITS, SEED, Floats, Sunset, floats, log_average_nits, ramp

WIDTH_PX, HEIGHT_PX, FRAMES_PER_S, SAMPLES_PER_S = 1280, 720, 30, 48000
LIGHT_ON_S, CUT_S, FADE_START_S, FADE_END_S, DURATION_S = 3.5, 6.0, 8.5, 9.8, 10.0
LIT_ROOM_NITS = 30.0
# A whole chroma sample a frame: nothing is resampled, so edges do not shimmer and the pan costs few bits.
PAN_PX_PER_FRAME = 2
CUT_FRAME, FRAME_COUNT = round(CUT_S * FRAMES_PER_S), round(DURATION_S * FRAMES_PER_S)
DEFAULT_OUTPUT = Path(__file__).resolve().parent.parent / "clips" / "demo.mp4"


class Film:
    """The clip's frames, as linear BT.2020 light in nits. It can be played more than once."""

    def __init__(self) -> None:
        self.dim_room, ceiling_light = render_room(WIDTH_PX + PAN_PX_PER_FRAME * CUT_FRAME, HEIGHT_PX)
        left_px = PAN_PX_PER_FRAME * round(LIGHT_ON_S * FRAMES_PER_S)
        gain, in_view = 1.0, np.s_[:, left_px : left_px + WIDTH_PX]
        for _ in range(8):
            gain *= LIT_ROOM_NITS / log_average_nits(self.dim_room[in_view] + gain * ceiling_light[in_view])
        self.lit_room = floats(self.dim_room + gain * ceiling_light)
        self.sunset = Sunset(WIDTH_PX + PAN_PX_PER_FRAME * (FRAME_COUNT - CUT_FRAME), HEIGHT_PX)

    def frame(self, index: int) -> Floats:
        time_s = index / FRAMES_PER_S
        if index < CUT_FRAME:
            wide, left_px = self.dim_room if time_s < LIGHT_ON_S else self.lit_room, PAN_PX_PER_FRAME * index
        else:
            wide, left_px = self.sunset.picture(time_s), PAN_PX_PER_FRAME * (index - CUT_FRAME)
        # An editor's fade is even in a gamma-coded signal, not in light.
        fade = min(max((FADE_END_S - time_s) / (FADE_END_S - FADE_START_S), 0.0), 1.0) ** 2.4
        return floats(np.clip(wide[:, left_px : left_px + WIDTH_PX], 0, PEAK_NITS) * fade)

    def __iter__(self) -> Iterator[Floats]:
        return map(self.frame, range(FRAME_COUNT))


def content_light_nits(film: Film) -> tuple[int, int]:
    """Measure MaxCLL and MaxFALL, which CTA-861.3 defines on each pixel's largest component."""
    brightest_pixel = brightest_frame = 0.0
    for picture in film:
        largest = np.maximum(np.maximum(picture[..., 0], picture[..., 1]), picture[..., 2])
        brightest_pixel = max(brightest_pixel, float(largest.max()))
        brightest_frame = max(brightest_frame, float(largest.mean()))
    return math.ceil(brightest_pixel), math.ceil(brightest_frame)


def to_hdr10(picture: Floats) -> av.VideoFrame:
    power = (picture / 10000) ** (2610 / 16384)
    pq = ((3424 / 4096 + 2413 / 128 * power) / (1 + 2392 / 128 * power)) ** (2523 / 32)
    luma = pq @ LUMINANCE_WEIGHTS
    planes = [floats(64 + 876 * luma)]
    for channel in (2, 0):
        difference = (pq[..., channel] - luma) / (2 * (1 - LUMINANCE_WEIGHTS[channel]))
        # Left-sited chroma is centred on the even columns and lies between each pair of rows.
        row_pairs = (difference[::2] + difference[1::2]) / 2
        planes.append(floats(512 + 896 * cv2.filter2D(row_pairs, -1, floats([[0.25, 0.5, 0.25]]))[:, ::2]))
    codes = np.rint(np.concatenate([plane.ravel() for plane in planes])).astype(np.uint16)
    frame = av.VideoFrame(WIDTH_PX, HEIGHT_PX, "yuv420p10le")
    for target, plane in zip(frame.planes, np.split(codes, np.cumsum([p.size for p in planes[:2]])), strict=True):
        rows = np.zeros((target.height, target.line_size // 2), np.uint16)
        rows[:, : target.width] = plane.reshape(target.height, target.width)
        target.update(rows.tobytes())
    return frame


def synthesise_sound() -> Floats:
    """Return two channels of soft bell notes, with a click at the light switch to check synchronisation by."""
    time_s = np.arange(round(DURATION_S * SAMPLES_PER_S)) / SAMPLES_PER_S
    stereo = np.zeros((2, len(time_s)))
    for index, semitones in enumerate([0, 7, 12, 16, 14, 7, 11, 16, 5, 12, 16, 21]):
        age_s = np.maximum(time_s - index * CUT_S / 8, 0)
        phase = math.tau * 220 * 2 ** (semitones / 12) * age_s
        note = (np.sin(phase) + 0.25 * np.sin(2 * phase)) * np.exp(-1.5 * age_s) * ramp(age_s, 0, 0.02)
        stereo += 0.05 * np.outer((0.8, 0.4) if index % 2 else (0.4, 0.8), note)
    click = np.exp(-300 * np.abs(time_s - LIGHT_ON_S)) * (time_s >= LIGHT_ON_S)
    stereo += 0.04 * click * np.random.default_rng(SEED).standard_normal(len(time_s))
    return floats(stereo * ramp(time_s, FADE_END_S, FADE_START_S))


def write_clip(film: Film, path: Path) -> None:
    max_cll_nits, max_fall_nits = content_light_nits(film)
    x265_settings = [
        "hdr10=1:colorprim=bt2020:transfer=smpte2084:colormatrix=bt2020nc:range=limited:chromaloc=0",
        f"master-display=G(8500,39850)B(6550,2300)R(35400,14600)WP(15635,16450)L({PEAK_NITS * 10000:.0f},1)",
        f"max-cll={max_cll_nits},{max_fall_nits}",
        "aq-mode=3:no-sao=1",  # Keep the texture in the shadows, which a tone mapper lifts.
        f"zones={CUT_FRAME},{FRAME_COUNT - 1},b=0.6",  # Moving water would take most of the bits.
        "pools=none:frame-threads=1:log-level=error",  # One thread, so the result does not depend on the core count.
    ]
    with av.open(str(path), "w", options={"movflags": "+faststart"}) as container:
        options = {"preset": "fast", "crf": "10.5", "x265-params": ":".join(x265_settings)}
        video = container.add_stream("libx265", rate=FRAMES_PER_S, options=options)
        assert isinstance(video, av.VideoStream)
        video.width, video.height, video.pix_fmt = WIDTH_PX, HEIGHT_PX, "yuv420p10le"
        codec = video.codec_context
        codec.codec_tag = "hvc1"
        # The container's copy of the colour description: H.273 codes for BT.2020 and PQ, and limited range.
        codec.color_primaries, codec.color_trc, codec.colorspace, codec.color_range = 9, 16, 9, 1
        audio = container.add_stream("aac", rate=SAMPLES_PER_S, layout="stereo")
        audio.bit_rate = 64000

        sound = av.AudioFrame.from_ndarray(synthesise_sound(), format="fltp", layout="stereo")
        sound.sample_rate, sound.pts, sound.time_base = SAMPLES_PER_S, 0, Fraction(1, SAMPLES_PER_S)
        sound_packets = audio.encode(sound) + audio.encode(None)
        for index, picture in enumerate(film):
            frame = to_hdr10(picture)
            frame.pts, frame.time_base = index, Fraction(1, FRAMES_PER_S)
            container.mux(video.encode(frame))
            while sound_packets and (sound_packets[0].pts or 0) * FRAMES_PER_S <= index * SAMPLES_PER_S:
                container.mux(sound_packets.pop(0))
        container.mux(video.encode(None))
        container.mux(sound_packets)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", nargs="?", type=Path, default=DEFAULT_OUTPUT, help="default: clips/demo.mp4")
    output: Path = parser.parse_args().output
    output.parent.mkdir(parents=True, exist_ok=True)
    cv2.setNumThreads(1)
    write_clip(Film(), output)
    print(f"{output}: {output.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
