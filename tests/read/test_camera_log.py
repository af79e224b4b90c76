import logging
import struct
from functools import cache

import av
import logs
import media
import numpy as np
import OpenEXR
import pytest
import reference
from reference import colour
from runs import Run

import streamtm
from streamtm._colour.camera_logs import CAMERA_LOGS
from streamtm._colour.primaries import BT709, NAMED
from streamtm._options.options import FIELDS, Options
from streamtm._read.frames.unpack import Unpacker, as_linear, picture_from_floats

SCENE = media.scenery(0.12, peak=8, height=72, width=128)


@cache
def demo_light():
    with av.open(str(media.DEMO)) as container:
        frame = next(frame for index, frame in enumerate(container.decode(video=0)) if index == 179)
    light = as_linear(Unpacker(Options()).picture(frame, (320, 180))).visible_light
    return np.minimum(np.moveaxis(light, 0, -1) / 203, 11.0)  # what every log can hold


def converted(source, **options):
    streamtm.convert(source, target := source.with_name("out.png"), overwrite=True, dither="none", **options)
    return media.read_picture(target)


def difference(first, second):
    return colour.delta_E(*(colour.XYZ_to_Lab(colour.sRGB_to_XYZ(each / 255)) for each in (first, second))).mean()


def test_every_log_and_gamut_is_an_option_and_has_an_oracle():
    assert set(CAMERA_LOGS) == set(logs.MAKERS)
    assert set(FIELDS["input_primaries"].metadata["kind"].names) == set(NAMED)


@pytest.mark.parametrize("name", CAMERA_LOGS)
def test_a_curve_and_its_gamut_are_the_makers(name):
    curve, gamut, _ = logs.MAKERS[name]
    signals = np.linspace(0.02, 1, 512)
    picture = picture_from_floats(np.tile(signals, (3, 1, 1)), BT709, Options(input_transfer=name))
    with np.errstate(all="ignore"):
        expected = np.maximum(colour.log_decoding(signals, curve), 0)
    assert picture.visible_light[1, 0] == pytest.approx(expected, rel=2e-4, abs=3e-6)
    assert CAMERA_LOGS[name].black == pytest.approx(colour.log_encoding(1e-12, curve), abs=1e-6)
    own = NAMED[CAMERA_LOGS[name].gamut]
    assert np.array([own.red, own.green, own.blue]) == pytest.approx(colour.RGB_COLOURSPACES[gamut].primaries, abs=1e-4)


@pytest.mark.parametrize("adaptation", [0, 1])
@pytest.mark.parametrize("name", [*CAMERA_LOGS, "acescg", "aces2065"])
@pytest.mark.exhaustive
@pytest.mark.slow
def test_the_demo_comes_out_as_its_linear_original_does(tmp_path, name, adaptation):
    light = demo_light()
    right = converted(media.write_exr(tmp_path / "a.exr", light), input_primaries="bt2020", adaptation=adaptation)
    if name in CAMERA_LOGS:
        clip = media.write_video(tmp_path / "b.mkv", [logs.frame_of(light, name, pixels="yuv444p10le")])
        shown = converted(clip, input_transfer=name, adaptation=adaptation)
    else:
        render = media.write_exr(
            tmp_path / "b.exr", logs.in_gamut(light, "ACEScg" if name == "acescg" else "ACES2065-1")
        )
        shown = converted(render, input_primaries=name, adaptation=adaptation)
    assert difference(shown, right) < 1


@pytest.mark.parametrize("name", CAMERA_LOGS)
def test_the_table_agrees_with_the_linear_original(name):
    shown = streamtm.ToneMapper(input_transfer=name, adaptation=0).process(logs.frame_of(SCENE, name))
    right = Run([reference.converted(SCENE, "bt2020", "bt709")], is_linear=True, adaptation=0).frames[0]
    assert np.abs(media.signal_of(shown) - media.signal_of(right)).mean() < 1.5


@pytest.mark.parametrize("surround", [0.02, 0.9, 6])
@pytest.mark.parametrize("name", CAMERA_LOGS)
def test_fixed_exposure_puts_a_grey_card_at_middle_grey(name, surround):
    light = media.painted(np.full((72, 128, 3), surround, float), np.s_[20:50, 40:90], 0.18)
    shown = streamtm.ToneMapper(input_transfer=name, adaptation=0).process(logs.frame_of(light, name))
    assert (media.signal_of(shown)[30:40, 50:80].mean() / 255) ** 2.4 == pytest.approx(0.18, abs=0.005)


def test_the_gamut_and_the_range_can_be_overridden(caplog):
    usual = streamtm.ToneMapper(input_transfer="s-log3").process(logs.frame_of(SCENE, "s-log3"))
    odd = logs.frame_of(SCENE, "s-log3", "S-Gamut3", is_full=False)
    told = streamtm.ToneMapper(input_transfer="slog3", input_primaries="S-Gamut3", input_range="limited").process(odd)
    assert np.abs(media.signal_of(told) - media.signal_of(usual)).mean() < 1
    assert not caplog.messages
    streamtm.ToneMapper(input_transfer="s-log3").process(odd)
    assert "full range" in caplog.messages[0]


def run_in_log(pictures):
    frames = {id(light): logs.frame_of(light, "s-log3") for light in pictures}
    return Run([frames[id(light)] for light in pictures], input_transfer="s-log3")


def test_log_does_not_flicker_with_noise_or_a_flash():
    random = np.random.default_rng(0)
    noisy = [SCENE * random.lognormal(0, 0.05, SCENE.shape) for _ in range(30)]
    noisy[15] = noisy[15] * 6
    assert np.ptp(np.delete(run_in_log(noisy).levels, 15)) < 1


def test_log_settles_at_once_after_a_cut():
    run = run_in_log([SCENE] * 15 + [media.scenery(0.01, 2, 72, 128, peak=0.5)] * 20)
    assert run.cuts == [15]
    assert max(np.ptp(run.levels[:15]), np.ptp(run.levels[15:])) < 0.5


def test_a_fade_in_log_goes_to_black_and_back_without_a_flash():
    shares = [1] * 10 + [*np.linspace(1, 0, 20) ** 2.2] + [0] * 10 + [*np.linspace(0, 1, 20) ** 2.2] + [1] * 10
    levels = run_in_log([SCENE * share for share in shares]).levels
    assert np.diff(levels[:40]).max() < 0.5
    assert levels[30:40].max() < 16.5
    assert np.diff(levels[40:60]).min() > -0.5
    assert levels[40:].max() < levels[0] + 3


def sony_xml(curve, gamut):
    items = f'<Item name="CaptureGammaEquation" value="{curve}"/><Item name="CaptureColorPrimaries" value="{gamut}"/>'
    return items.encode()


def camera_file(path, name, gamut=None, tags=None, box=b""):
    def prepare(stream):
        stream.container.metadata.update(tags or {})

    frames = [logs.frame_of(SCENE, name, gamut) for _ in range(2)]
    media.write_video(path, frames, "libx265", prepare=prepare, container_options={"movflags": "use_metadata_tags"})
    path.write_bytes(path.read_bytes() + (struct.pack(">I4s", 12 + len(box), b"meta") + bytes(4) + box if box else b""))
    return path


@pytest.mark.parametrize(
    ("name", "primaries", "said"),
    [
        ("apple-log", "bt2020", {"box": b"\0\0\0#logscom.apple.rec2020.apple-log"}),
        (
            "apple-log",
            "apple-wide",
            {"tags": {"com.apple.proapps.customgamma": "com.apple.apple-wide-gamut.apple-log"}},
        ),
        ("s-log3", "s-gamut3-cine", {"box": b'<Item name="CaptureGammaEquation" value="s-log3-cine"/>'}),
        ("s-log3", "s-gamut3", {"box": b'<Item name="CaptureGammaEquation" value="s-log3"/>'}),
        ("v-log", "v-gamut", {"tags": {"com.panasonic.Semi-Pro.metadata.xml": "<CaptureGamma>V-Log</CaptureGamma>"}}),
        ("logc3", "awg3", {"tags": {"com.arri.camera.ColorGammaSxS": "LOG-C"}}),
        ("d-log", "d-gamut", {"tags": {"com.dji.camera.ColorGammaSxS": "D-Log"}}),
        ("s-log2", "s-gamut3", {"box": sony_xml("s-log2", "s-gamut")}),
        ("s-log2", "bt709", {"box": sony_xml("s-log2", "rec709")}),
        ("s-log3", "bt2020", {"box": sony_xml("s-log3-cine", "rec2020")}),
        ("n-log", "bt2020", {"tags": {"com.atomos.hdr.gamma": "NLog"}}),
        ("f-log2", "f-gamut-c", {"tags": {"com.apple.proapps.customgamma": "F-Log2 C"}}),
        ("c-log2", "bt2020", {"tags": {"com.atomos.hdr.gamma": "CanonLog2", "com.atomos.hdr.gamut": "Rec2020"}}),
    ],
)
@pytest.mark.slow
def test_a_file_that_names_its_log_is_followed_and_the_output_does_not(tmp_path, caplog, name, primaries, said):
    source = camera_file(tmp_path / "in.mov", name, **said)
    facts = streamtm.info(source)
    assert (facts["transfer"], facts["primaries"], facts["hdr"]) == (name, primaries, True)
    streamtm.convert(source, own := tmp_path / "own.mov", crf=0)
    streamtm.convert(source, told := tmp_path / "told.mov", crf=0, input_transfer=name, input_primaries=primaries)
    assert (media.lumas(own) == media.lumas(told)).all()
    assert not streamtm.info(own)["hdr"]
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]
    with pytest.raises(streamtm.StreamtmError, match="HDR"):
        streamtm.convert(own, source)


UNKNOWN_LOGS = {
    "D-Log M": {"tags": {"com.dji.camera.ColorGammaSxS": "D-Log M"}},
    "s-log": {"box": sony_xml("s-log", "s-gamut")},
    "com.blackmagic-design.camera.filmlog": {
        "tags": {"com.apple.proapps.customgamma": "com.blackmagic-design.camera.filmlog"}
    },
}


@pytest.mark.parametrize("name", UNKNOWN_LOGS)
def test_an_unknown_log_is_named_by_convert_and_by_batch(tmp_path, caplog, name):
    (card := tmp_path / "card").mkdir()
    source = camera_file(card / "in.mov", "d-log", **UNKNOWN_LOGS[name])
    streamtm.convert(source, tmp_path / "out.y4m")
    assert f"{name!r}, a camera log that is not known" in caplog.text
    (result,) = streamtm.batch(card, tmp_path / "out")
    assert result.state == "sdr"
    assert name in " ".join(result.messages)


@pytest.mark.parametrize(
    "said",
    [
        {"tags": {"comment": "graded from S-Log3"}},
        {"tags": {"com.dji.camera.ColorGammaSxS": "Rec.709"}},
        {"tags": {"com.atomos.hdr.gamma": "Hybrid Log-Gamma"}},
        {"box": sony_xml("s-cinetone", "rec709")},
    ],
)
def test_other_words_name_no_log(tmp_path, caplog, said):
    assert not streamtm.info(camera_file(tmp_path / "in.mov", "s-log3", **said))["hdr"]
    assert "is not known" not in caplog.text


@pytest.mark.parametrize("others", ["skip", "copy"])
def test_batch_remarks_on_flat_clips_and_not_on_ordinary_ones(tmp_path, others):
    (card := tmp_path / "card").mkdir()
    media.write_video(card / "flat.mkv", [logs.frame_of(demo_light(), "f-log")])
    media.write_video(card / "plain.mkv", [media.untagged(streamtm.ToneMapper().process(media.frame_of(SCENE)))])
    flat, plain = sorted(streamtm.batch(card, tmp_path / "out", others=others), key=lambda result: result.source)
    assert "looks like camera log" in flat.messages[0]
    assert not plain.messages


@pytest.mark.parametrize(
    ("options", "transfer", "primaries"),
    [
        ({"input_transfer": "s-log3"}, "s-log3", "s-gamut3"),
        ({"input_transfer": "v-log"}, "v-log", "s-gamut3"),
        ({"input_primaries": "p3"}, "s-log3", "p3"),
        ({"input_transfer": "sdr"}, "sdr", "bt709"),  # It has been graded, so the camera's words no longer hold.
    ],
)
def test_a_flag_overrides_only_what_it_names(tmp_path, options, transfer, primaries):
    facts = streamtm.info(camera_file(tmp_path / "in.mov", "s-log3", box=sony_xml("s-log3", "s-gamut3")), **options)
    assert (facts["transfer"], facts["primaries"]) == (transfer, primaries)


@pytest.mark.parametrize(("code", "primaries"), [(9, "bt2020"), (12, "p3"), (2, "cinema-gamut"), (1, "cinema-gamut")])
def test_a_primaries_tag_stands_unless_it_is_a_placeholder(caplog, code, primaries):
    frame = logs.frame_of(SCENE, "c-log3")
    frame.color_primaries = code
    picture = Unpacker(Options(input_transfer="c-log3")).picture(frame)
    assert picture.stored_primaries == NAMED[primaries]
    assert ("--input-primaries" in caplog.text) == (code == 1)


def test_a_pictures_own_gamut_stands():
    picture = picture_from_floats(np.full((3, 2, 2), 0.4), NAMED["p3"], Options(input_transfer="logc3"))
    assert picture.stored_primaries == NAMED["p3"]


def test_fujifilms_wider_gamut_is_the_makers():
    own = NAMED["f-gamut-c"]
    assert np.array([own.red, own.green, own.blue]) == pytest.approx(colour.RGB_COLOURSPACES["F-Gamut C"].primaries)


@pytest.mark.parametrize("name", CAMERA_LOGS)
def test_untagged_log_gets_a_suggestion_and_no_guess(tmp_path, caplog, name):
    facts = streamtm.info(media.write_video(tmp_path / "in.mkv", [logs.frame_of(demo_light(), name)]))
    assert facts["transfer"] == "sdr"
    assert name in facts["suggestion"]
    assert "looks like camera log" in caplog.text


def test_an_untagged_picture_with_real_blacks_gets_no_suggestion(tmp_path):
    shown = streamtm.ToneMapper(bit_depth=10).process(
        media.frame_of(media.painted(media.scenery(8), np.s_[50:70, 50:90], 0.01))
    )
    assert streamtm.info(media.write_video(tmp_path / "in.mkv", [media.untagged(shown)]))["suggestion"] is None


@pytest.fixture
def layered(tmp_path):
    def planes(prefix, level, names="RGB"):
        return {f"{prefix}{name}": np.full((8, 8), level, np.float32) for name in names}

    first = (
        planes("View.Combined.", 0.18) | planes("View.Diffuse.", 0.05) | planes("spec.", 0.5, ("red", "green", "blue"))
    )
    parts = [OpenEXR.Part({}, first, "View"), OpenEXR.Part({}, planes("", 0.01), "Emission")]
    OpenEXR.File(parts).write(str(tmp_path / "in.exr"))
    return tmp_path / "in.exr"


@pytest.mark.parametrize(
    ("layer", "level"), [("View.Diffuse", 0.05), ("combined", 0.18), ("spec", 0.5), ("emission", 0.01)]
)
def test_a_layer_or_a_part_is_picked_by_name(layered, layer, level):
    assert converted(layered, layer=layer, adaptation=0).mean() == pytest.approx(
        255 * colour.cctf_encoding(level), abs=1
    )


def test_layers_are_listed_and_a_wrong_one_is_refused(layered, clip):
    assert sorted(streamtm.info(layered)["layers"]) == ["Emission", "View.Combined", "View.Diffuse", "View.spec"]
    with pytest.raises(streamtm.StreamtmError, match=r"^\S+ has no picture layer called fog.*View\.Diffuse[^;]*$"):
        converted(layered, layer="fog")
    with pytest.raises(streamtm.StreamtmError, match="drop --layer"):
        converted(clip, layer="fog")
