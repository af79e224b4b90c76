"""Values as FFmpeg, the standards and other locales write them."""

from dataclasses import replace
from fractions import Fraction

import media
import pytest

import streamtm
from streamtm._options.kinds import Box, Choice
from streamtm._options.options import FIELDS, Options
from streamtm._preview.command import convert_command

MINUS, TIMES = "\N{MINUS SIGN}", "\N{MULTIPLICATION SIGN}"
MEANINGS = {
    "codec": {"H.265": "hevc", "libx264": "h264", "libvpx-vp9": "vp9", "prores_ks": "prores", "SVT-AV1": "av1"},
    "input_transfer": {"SMPTE ST 2084": "pq", "arib-std-b67": "hlg", "Rec. 709": "sdr", 16: "pq"},
    "input_primaries": {"ITU-R BT.2020": "bt2020", "smpte432": "p3", "smpte431": "dci-p3", "bt470bg": "bt601-625"},
    "input_range": {"tv": "limited", "PC": "full"},
    "operator": {"BT.2390": "bt2390", "reinhard_local": "reinhard-local", "bt.2446a": "bt2446a"},
    "preset": {"Very Fast": "veryfast"},
    "format": {"MPEG-TS": "ts", ".mkv": "mkv"},
    "bit_depth": {"10-bit": 10, "yuv420p": 8},
    "size": {"128:72": Box(128, 72), f"1280 {TIMES} 720": Box(1280, 720), "hd720": Box(1280, 720)},
    "exposure": {"0,5": 0.5, f"{MINUS}1": -1, "+1 EV": 1, "-1/3": -1 / 3, "1,250": 1.25},
    "gamma": {"203 nits": 203},
    "duration": {"1s": 1, "500ms": 0.5, "1m30s": 90, "1h 2min": 3720, "00:00:01,500": 1.5, "200000us": 0.2},
    "look_ahead": {"250ms": 0.25, "1/4": 0.25, "0": 0},
    "timeout": {"2m": 120},
    "fps": {"23,976": Fraction(24000, 1001), "ntsc": Fraction(30000, 1001), "25 fps": 25},
}


@pytest.mark.parametrize("name", MEANINGS)
def test_spellings(name):
    assert {text: getattr(Options(**{name: text}), name) for text in MEANINGS[name]} == MEANINGS[name]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        *(("size", text) for text in ("16:9", "-1:-1", "0:720", "-3:720")),
        *(("duration", text) for text in ("s", "-1s", "1s1m", "1..s", "pt")),
        ("white", "1,000"),
        ("white", "-inf"),
        ("exposure", "1/0"),
        ("bit_depth", "1.0"),
        ("codec", "hevc_nvenc"),
    ],
)
def test_what_is_doubtful_is_refused(name, text):
    with pytest.raises(streamtm.StreamtmError, match="cannot be"):
        Options(**{name: text})


def test_a_comma_may_mark_thousands_where_nothing_else_fits():
    assert Options(operator="hable", target_nits="1,000").target_nits == 1000


def test_each_alias_means_its_own_name():
    for kind in (option.metadata["kind"] for option in FIELDS.values()):
        for name, aliases in kind.aliases.items() if isinstance(kind, Choice) else ():
            assert {kind.parse(alias) for alias in aliases.split()} == {name}


@pytest.mark.parametrize("size", ["-2:36", "64:-1", "scale=w=64:h=-2"])
def test_a_negative_side_follows_the_other(clip, tmp_path, size):
    streamtm.convert(clip, tmp_path / "out.y4m", size=size)
    assert media.lumas(tmp_path / "out.y4m").shape == (12, 36, 64)


def test_end_is_a_duration(clip, tmp_path):
    options = Options(start=0.1, end="300ms")
    assert options == Options(start=0.1, duration=0.2) == replace(options, quiet=False)
    assert convert_command("in.mp4", options).endswith("--start 0.1 --duration 0.2")
    assert streamtm.convert(clip, tmp_path / "out.y4m", start=0.1, end=0.3).frames == 6
    for others, words in (({"duration": 1}, "drop one"), ({"start": 2}, "not after")):
        with pytest.raises(streamtm.StreamtmError, match=words):
            Options(end=2, **others)
