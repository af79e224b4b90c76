"""The judges must fail a converter for the faults that it has, and for no others."""

import re
import shlex
import sys
from pathlib import Path

import cv2
import media
import numpy as np
import pytest
import samples

pytestmark = pytest.mark.slow

STREAMTM = f"{shlex.quote(sys.executable)} -m streamtm convert {{in}} {{out}} --codec ffv1"
FRAME_BY_FRAME = f"{STREAMTM} --temporal off --adaptation 1"
NO_MAPPING = f"{shlex.quote(sys.executable)} -c 'import shutil, sys; shutil.copy(*sys.argv[1:])' {{in}} {{out}}"


@pytest.fixture
def judge(monkeypatch, capsys):
    """Runs the command, and returns its status and whether each figure or file held."""
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "scripts")
    from judge import main

    def run(*words):
        status = main([str(word) for word in words])
        lines = re.findall(r"^(ok  |FAIL) (.*?)(?: [-\d.]+ \(at .*\))?$", capsys.readouterr().out, re.MULTILINE)
        return status, {name: verdict != "FAIL" for verdict, name in lines}

    return run


@pytest.fixture
def room(tmp_path):
    """A backdrop that saves tracing the demo's room."""
    cv2.imwrite(str(tmp_path / "room.hdr"), media.scenery(0.2, height=256, width=512).astype(np.float32))
    return tmp_path / "room.hdr"


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_frame_by_frame_converter_fails_where_streamtm_holds(judge, room):
    words = ["--only", "scenes", "--room", room, "--scenes", "glint", "grey"]
    steady = {"glint: largest step": True, "grey: tint": True, "grey: reversal": True}
    assert judge(STREAMTM, *words) == (0, steady)
    assert judge(FRAME_BY_FRAME, *words) == (1, steady | {"glint: largest step": False})


@pytest.mark.slow
def test_exposing_each_scene_afresh_turns_the_generated_night_into_day(judge):
    status, held = judge(FRAME_BY_FRAME, "--only", "scenes", "--scenes", "mood")
    assert (status, held) == (1, {"mood: night over day": False, "mood: night above black": True})


@pytest.mark.slow
def test_a_pair_is_scored_against_its_own_sdr(judge, tmp_path):
    from judging.colours import pq_from_nits

    # Unmapped PQ is exactly right for the first pair, and too dark for the second.
    pq = pq_from_nits(np.broadcast_to(np.linspace(5, 200, 64)[:, None, None] * [1, 0.8, 0.6], (64, 64, 3)))
    for name, sdr in (("cinema-1", pq), ("phone-1", pq**0.5)):
        cv2.imwrite(str(tmp_path / f"{name}.hdr.png"), np.rint(pq * 65520).astype(np.uint16))
        cv2.imwrite(str(tmp_path / f"{name}.sdr.png"), np.rint(sdr * 255).astype(np.uint8))
    status, held = judge(NO_MAPPING, "--only", "faithful", "--pairs", tmp_path)
    assert status == 1
    assert held["faithful: cinema"] and held["faithful: face moves, L*"]
    assert not (held["faithful: phone"] or held["faithful: desktop"] or held["faithful: sdr-in-pq"])


@pytest.mark.slow
def test_a_file_fails_for_lost_frames_or_hdr_tags(judge, clip):
    words = ["--only", "files", "--files", clip, "--suffix", ".mkv"]
    assert judge(STREAMTM, *words) == (0, {"clip.mkv": True})
    shortened = "clip.mkv 12 frames became 6; another picture, or turned the wrong way"
    assert judge(f"{STREAMTM} --start 0.2", *words) == (1, {shortened: False})
    assert judge(NO_MAPPING, *words) == (1, {"clip.mkv not tagged BT.709": False})


@pytest.mark.slow
def test_a_converter_that_ignores_the_look_fails_on_a_real_clip(judge, tmp_path):
    (clip,) = samples.copied_to(tmp_path / "real", "video/dv84_iphone_720p.mov").iterdir()
    assert judge(NO_MAPPING.replace("[1:]", "[1:3]") + " {look}", "--looks", clip) == (
        1,
        {"looks: apple": False, "looks: browser": False},
    )


def test_tmqi_falls_when_detail_is_clipped(judge):
    from judging.tmqi import structural_fidelity

    nits = cv2.GaussianBlur(np.random.default_rng(1).uniform(0, 1000, (256, 256)), (0, 0), 2)
    codes = 255 * (nits - nits.min()) / np.ptp(nits)
    assert structural_fidelity(nits, codes) > 0.9 > 0.5 > structural_fidelity(nits, np.minimum(codes, 80))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["convert {in}"], "needs {in} and {out}"),
        (["no-such-converter {in} {out}", "--scenes", "grey"], "cannot start no-such-converter"),
        ([NO_MAPPING.replace("shutil.copy", "print"), "--scenes", "grey"], "wrote no file"),
        ([NO_MAPPING.replace("shutil.copy", "int"), "--scenes", "grey"], "exited with status 1"),
        ([NO_MAPPING, "--only", "tmqi"], "name them with --tmqi"),
        ([NO_MAPPING, "--pairs", Path(__file__).parent], "has no pairs"),
    ],
)
def test_a_mistake_is_named(judge, capsys, words, message):
    with pytest.raises(SystemExit) as stop:
        judge(*words)
    assert stop.value.code
    assert message in f"{stop.value.code} {capsys.readouterr().err}"
