"""Choosing tracks, their codec and their channels."""

import av
import films
import numpy as np
import pytest
from av.stream import Disposition

import streamtm
from streamtm._errors import OptionError
from streamtm._options.options import Options
from streamtm._read.opening import open_reader
from streamtm._write.containers import CONTAINERS
from streamtm._write.tracks.planning import expected_bits_per_second, plan_tracks

pytestmark = pytest.mark.slow

WAYS = pytest.mark.parametrize("way", [{}, films.IN_SEGMENTS], ids=["one pass", "segments"])


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    def label(video):
        for stream, language in zip(
            list(video.container.streams)[1:], ("eng", "ger", "pt-BR", "pt-PT", "fre"), strict=True
        ):
            stream.metadata["language"] = language
        video.container.streams[1].disposition = Disposition.default

    path = tmp_path_factory.mktemp("film") / "in.mkv"
    sounds, cues = [("ac3", "stereo")] * 4, [("a", 0.1, 0.5)]
    return films.write_film(path, 1, sounds, cues, prepare=label, edit=films.with_captions)


def languages(path):
    with av.open(str(path)) as container:
        return [
            each.language + "*" * bool(each.disposition & Disposition.default) for each in list(container.streams)[1:]
        ]


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"audio": "de"}, "ger* fre"),
        ({"audio": "deu,en-GB", "subtitles": "fra"}, "ger eng* fre"),
        ({"audio": "por", "subtitles": "none"}, "pt-BR* pt-PT"),
        ({"audio": "pt-PT,2", "subtitles": 5, **films.IN_SEGMENTS}, "pt-PT* ger fre"),
        ({"audio": "none"}, "fre"),
    ],
)
def test_the_tracks_named_are_kept_in_that_order_with_no_warning(film, tmp_path, caplog, options, kept):
    streamtm.convert(film, tmp_path / "o.mkv", **options)
    assert languages(tmp_path / "o.mkv") == kept.split() and not caplog.messages


@WAYS
def test_no_subtitles_means_no_closed_captions_either(film, tmp_path, caplog, way):
    streamtm.convert(film, tmp_path / "o.ts", audio="eng,ger", subtitles="none", **way)
    assert not any(films.side_data(tmp_path / "o.ts", "A53_CC")) and not caplog.messages


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("o.mkv", {"audio": "eng,jpn"}, r"--audio jpn .* 1 \(ac3, eng\), 2 \(ac3, ger\)"),
        ("o.mkv", {"subtitles": 1, **films.IN_SEGMENTS}, r"--subtitles 1 .* 5 \(subrip, fre\)"),
        ("o.ts", {"subtitles": "fr"}, "MPEG-TS cannot hold it; write .mkv"),
        ("o.webm", {"audio_codec": "aac"}, "use --audio-codec opus, or write .mp4"),
        ("o.mp4", {"audio": "none", "audio_channels": 2}, "leaves nothing"),
        ("o.png", {"audio": "eng"}, "does not apply to pictures"),
        ("o.y4m", {"audio_codec": "aac"}, "does not apply to Y4M"),
        ("o.mp4", {"burn_subtitles": "auto"}, "draws only pictures"),
        ("o.png", {"burn_subtitles": 1}, "matches no track"),
    ],
)
def test_a_choice_that_cannot_be_met_is_refused(film, tmp_path, name, options, words):
    with pytest.raises(OptionError, match=words):
        streamtm.convert(film, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("codec", ["aac", "ac3", "eac3", "opus", "flac", "alac", "pcm"])
def test_each_audio_codec_is_written_wherever_it_is_not_refused(tmp_path, codec):
    source, written = films.write_film(tmp_path / "in.mov", 0.5, [("pcm_s16le", "5.1")]), []
    for ending in ("mp4", "mov", "mkv", "webm", "ts", "nut"):
        target = tmp_path / f"o.{ending}"
        try:
            streamtm.convert(source, target, audio_codec=codec)
        except OptionError:
            continue
        written.append(ending)
        with av.open(str(target)) as container:
            assert container.streams.audio[0].codec_context.codec.canonical_name.startswith(codec)
        assert [found[1:] for found in films.heard(target)] == [(films.tone_hertz(n),) for n in range(6)]
    assert "mkv" in written and len(written) > 1


def gains(path, count):
    """Of each channel given, in each channel made."""
    spectra = [np.abs(np.fft.rfft(samples[9600:19200])) / 4800 for _, samples in films.channels_of(path)]
    return np.array(spectra)[:, [films.tone_hertz(n) // 5 for n in range(count)]] / (6000 / 32768)


@pytest.mark.parametrize(
    ("layout", "channels", "due"),
    [
        ("5.1", 2, [[0.71, 0, 0.85, 0.25, 0.5, 0], [0, 0.71, 0.85, 0.25, 0, 0.5]]),
        ("7.1", 2, [[0.71, 0, 0.85, 0.25, 0.5, 0, 0.5, 0], [0, 0.71, 0.85, 0.25, 0, 0.5, 0, 0.5]]),
        ("quad", 2, [[1, 0, 0.71, 0], [0, 1, 0, 0.71]]),
        ("5.1(side)", 1, [[0.42, 0.42, 1.02, 0.3, 0.3, 0.3]]),
        ("stereo", 1, [[0.6, 0.6]]),
        ("7.1", 6, np.eye(6)[:, [0, 1, 2, 3, 4, 5, 4, 5]]),
    ],
)
def test_a_mix_has_each_channel_on_its_side_and_the_centre_forward(tmp_path, caplog, layout, channels, due):
    source = films.write_film(tmp_path / "in.mov", 0.5, [("pcm_s16le", layout)])
    streamtm.convert(source, tmp_path / "o.mkv", audio_channels=channels)
    assert gains(tmp_path / "o.mkv", len(due[0])) == pytest.approx(np.array(due), abs=0.01) and not caplog.messages


def test_a_mix_of_loud_channels_is_limited_without_clipping_or_delay(tmp_path):
    wave = 32000 * np.sin(2 * np.pi * 1000 * np.arange(24000) / films.RATE) * (np.arange(24000) >= 4800)
    packet = av.Packet(np.repeat(wave, 6).astype("<i2").tobytes())
    packet.pts, packet.dts, packet.time_base = 0, 0, films.MILLISECOND
    source = films.write_film(tmp_path / "in.mov", 0.5, [("pcm_s16le", "5.1", [packet])])
    streamtm.convert(source, tmp_path / "o.mkv", audio_channels=2)
    left = films.channels_of(tmp_path / "o.mkv")[0][1]
    assert len(left) == 24000 and np.flatnonzero(left)[0] == 4801 and np.abs(left).max() < 0.9
    assert left[9600:19200] == pytest.approx(0.89 * wave[9600:19200] / 32000, abs=0.02)


@WAYS
def test_only_tracks_with_more_channels_are_mixed_even_if_they_gain_them_midway(tmp_path, caplog, way):
    widening = films.encoded_sound("ac3", "stereo", 1) + films.encoded_sound("ac3", "5.1", 1, 1.024)
    source = films.write_film(tmp_path / "in.mkv", 2, [("ac3", "stereo"), ("ac3", "mono"), ("ac3", "stereo", widening)])
    streamtm.convert(source, tmp_path / "o.mp4", audio_channels=2, **way)
    with av.open(str(tmp_path / "o.mp4")) as container:
        assert [(each.name, each.channels) for each in container.streams.audio] == [("ac3", 2), ("ac3", 1), ("aac", 2)]
    assert films.heard(tmp_path / "o.mp4", 1.4)[-1] == ("FR", 80, 600, 800, 1400) and not caplog.messages


def test_a_mix_that_the_codec_forces_is_named(tmp_path, caplog):
    source = films.write_film(tmp_path / "in.mov", 0.5, [("pcm_s16le", "7.1")])
    streamtm.convert(source, tmp_path / "o.mp4", audio_codec="ac3")
    assert films.heard(tmp_path / "o.mp4")[-1][1:] == (1400, 1800) and "mixed down to 5.1" in caplog.text


@pytest.mark.parametrize(
    ("options", "bits"),
    [({}, None), ({"audio_codec": "flac"}, None), ({"audio_channels": 1}, 96_000), ({"audio_codec": "ac3"}, 192_000)],
)
def test_the_bit_rate_of_converted_audio_is_known_beforehand(film, options, bits):
    with open_reader(str(film), Options()) as reader:
        assert expected_bits_per_second(plan_tracks(reader.source, CONTAINERS["mp4"], Options(**options))[1]) == bits
