"""Writes the mapping of one frame as a 3D look-up table, in the .cube format."""

import os
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import av
import numpy as np

from .._colour.display import signal_from_light
from .._colour.encoding import Encoding
from .._errors import OptionError, StreamtmError
from .._map.operators.base import LocalCurve
from .._map.shader import Shader, curve_class
from .._options.keywords import LutKeywords
from .._options.options import FOR_LUT, Options
from .._options.stages import WriteOptions
from .._picture import LinearPicture, Picture
from .._pipeline.plan import Plan, plan_pass, resolve_options
from .._read.frames.unpack import picture_from_floats
from .._read.opening import open_reader
from .._read.reader import Reader
from .._read.source import Source
from .._simd.floats import FloatArray
from .._write.formats import choose_format
from .._write.staging import check_target
from .saving import saving_settings, write_text

_WITHOUT_RGB_SIGNALS = {"ictcp": "ICtCp", "ipt-c2": "IPT", "ydzdx": "XYZ"}


def lut(
    source: str | os.PathLike[str], target: str | os.PathLike[str], lut_size: int = 33, **options: Unpack[LutKeywords]
) -> None:
    """Writes the mapping of the frame at `start` as a 3D LUT in a .cube file, with 33 or 65 points a side."""
    if lut_size not in (33, 65):
        raise OptionError(f"lut_size cannot be {lut_size!r}; use 33 or 65")
    settings = Options.from_keywords(options, FOR_LUT)
    with saving_settings(settings):
        write_lut(os.fspath(source), os.fspath(target), int(lut_size), settings)


def write_lut(source_name: str, target_name: str, size: int, options: Options) -> None:
    """Writes the table from the input's own signal RGB, each from 0 to 1, to BT.709 for a BT.1886 display."""
    target = Path(target_name)
    if target.suffix.lower() != ".cube":
        raise OptionError(f"a LUT is written as .cube, which {target_name} is not; give a name such as look.cube")
    if issubclass(curve_class(options), LocalCurve):
        raise OptionError(
            f"{options.operator} treats a colour by its surroundings, which a LUT cannot see; "
            "choose a global --operator"
        )
    with open_reader(source_name, options.input) as reader:
        check_target(target, reader.source.files, options.overwrite)
        options = resolve_options(reader.source, options)
        plan = plan_pass(reader.source, options, choose_format("lut.mp4", WriteOptions()))
        nodes = _nodes(plan.source, plan.first, plan.shaper.encoding, size, options)
        shader = _first_shader(reader, plan)
    shown = shader.shade(shader.graded(nodes.light_of(nodes.samples)[:, 0]))
    write_text(target, [_as_cube(signal_from_light(shown, is_srgb=False)[:, : size**3], size)], options.overwrite)


def _nodes(source: Source, first: Picture, encoding: Encoding, size: int, options: Options) -> LinearPicture:
    """Returns the table's nodes as one row of a picture, with red changing fastest."""
    name = source.name
    if not first.is_hdr:
        raise StreamtmError(f"{name} is SDR, so there is nothing to map; if it is HDR or log, give --input-transfer")
    if first.transfer == "linear":
        raise StreamtmError(
            f"{name} is linear light, which goes beyond a LUT's range of 0 to 1; make the LUT from an ACEScct export"
        )
    if isinstance(source.first, av.VideoFrame) and (encoding.reshaping or encoding.matrix in _WITHOUT_RGB_SIGNALS):
        kind = "Dolby Vision's own colours" if encoding.reshaping else _WITHOUT_RGB_SIGNALS[encoding.matrix]
        raise StreamtmError(f"{name} is coded in {kind}, so it has no RGB signal for a LUT; use streamtm convert")
    signals = np.indices((size,) * 3, np.float32)[::-1].reshape(3, 1, -1) / np.float32(size - 1)
    whole_range = replace(options, input_range=None)
    return picture_from_floats(signals, first.stored_primaries, whole_range, first.transfer, encoding.curve)


def _first_shader(reader: Reader, plan: Plan) -> Shader:
    """Returns the shader that a conversion from the same start would have, so after the same look ahead."""
    adapter = plan.new_adapter()
    times: list[float] = []
    with closing(plan.new_processor(adapter)) as processor:
        for timed in reader.frames():
            times.append(float(timed.pts * plan.source.time_base))
            processor.see(plan.first if timed.image is plan.source.first else plan.shaper(timed.image), times[-1])
            if not adapter.is_in_sight(times[-1], times[0]):
                break
        shader = processor.shader_for(plan.first, adapter.adapt(times[0]), is_srgb=False)
    assert shader
    return shader


def _as_cube(signals: FloatArray, size: int) -> str:
    rows = ("{:.6f} {:.6f} {:.6f}".format(*row) for row in signals.T.clip(0, 1).tolist())
    return "\n".join(['TITLE "streamtm to BT.709"', f"LUT_3D_SIZE {size}", *rows, ""])
