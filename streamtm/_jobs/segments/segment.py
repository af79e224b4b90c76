"""Measures or replays one segment. The work is the same here and on a worker, and may be done twice."""

import copy
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from ..._adapt.adapter import Adapter
from ..._errors import StreamtmError, collected_warnings
from ..._options.options import Options
from ..._pipeline.plan import Plan, plan_pass
from ..._pipeline.processor import measure_for
from ..._read.opening import open_reader
from ..._read.reader import Reader, Span
from ..._write.formats import VideoFormat
from ..identity import InputChangedError, InputIdentity, content_digest
from ..stopping import Check
from .measurements import has_measurements, read_measurements, writing_measurements
from .parts import STAMP, Parts


class OpenInput(NamedTuple):
    reader: Reader
    plan: Plan
    identity: InputIdentity  # Check it before storing anything that was read.


@dataclass(frozen=True)
class Segment:
    """A span of a job. It is sent to workers, so it holds nothing that is open."""

    source_name: str  # an absolute path
    output_format: VideoFormat
    options: Options
    parts: Parts
    index: int
    first_pts: int | None
    stop_pts: int | None
    input_digest: str | None = None  # If there is one, an input with another `content_digest` is refused.
    measures_while_encoding: bool = True  # This saves a second decoding, if the segment will be replayed.

    def store_measurements(self, check: Check) -> None:
        """Decodes the segment only to measure it, unless its measurements are stored already."""
        if has_measurements(self.parts.path(self.index, "npz"), STAMP):
            return
        self.check_folder()
        with (
            self.parts.writing(self.index, "npz") as path,
            writing_measurements(path, STAMP) as measurements,
            self.opened(self.stop_pts) as (reader, plan, identity),
        ):
            for timed in reader.frames():
                check()
                if measurement := measure_for(plan.tone, plan.shaper(timed.image)):
                    measurements.add(float(timed.pts * plan.source.time_base), measurement)
            identity.check()

    def replay(self, adapter: Adapter, check: Check = lambda: None) -> Adapter:
        """Returns a copy of the adapter as it is after this segment."""
        self.store_measurements(check)
        adapter = copy.deepcopy(adapter)
        for seconds, measurement in read_measurements(self.parts.path(self.index, "npz")):
            check()
            adapter.replay(measurement, seconds)
        return adapter

    def check_folder(self) -> None:
        if not self.parts.folder.is_dir():
            raise StreamtmError(
                f"a worker cannot see {self.parts.folder}; put the files on storage that every machine shares"
            )

    @contextmanager
    def opened(self, stop_pts: int | None, beyond_seconds: float = 0.0) -> Iterator[OpenInput]:
        """Opens the input again, from this segment's start to `stop_pts`. It must be the job's input."""
        # Whoever planned the job has given the warnings once.
        with collected_warnings(), open_reader(self.source_name, self.options.input) as reader:
            identity = InputIdentity.of(self.source_name, reader.source.files)
            if self.input_digest and self.input_digest != content_digest(reader.source.files):
                raise InputChangedError.of(self.source_name)
            plan = plan_pass(reader.source, self.options, self.output_format)
            reader.narrow_to(Span(self.first_pts, stop_pts, math.ceil(beyond_seconds / plan.source.time_base)))
            yield OpenInput(reader, plan, identity)
