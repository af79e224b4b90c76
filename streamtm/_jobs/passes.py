"""Runs one pass over the input, which leaves the outputs whole but not yet under their own names."""

from collections.abc import Callable
from contextlib import ExitStack

from .._pipeline.plan import Plan, plan_pass
from .._pipeline.progress import Progress, Report
from .._pipeline.transcode import Transcode
from .._read.reader import Reader
from .._write.formats import VideoFormat
from .._write.video.trial import try_encoder
from .job import Job
from .outputs import Outputs
from .recording import Recording
from .segments.segmented import convert_in_segments


class Pass:
    """Writes a job's outputs once. A job has several passes only if it must fit `--max-bytes`."""

    def __init__(self, job: Job, reader: Reader, progress: Progress, cleanup: ExitStack) -> None:
        """Refuses an output that may not be written. `cleanup` removes whatever is not published."""
        self._job = job
        self._reader = reader
        self.progress = progress
        self.report = reader.report
        self.outputs = Outputs(job, reader.source, cleanup)

    def run(self, report: Report, weigh: Callable[[int], None] = lambda _: None) -> int:
        """Returns the bytes of the video alone. `weigh` is given the bytes that have been written so far."""
        plan = self._checked_plan()
        if self._job.parts:
            return convert_in_segments(self._job, self._reader, plan, self.outputs, self.progress, report, weigh)

        def tick() -> None:
            report(self.progress)
            weigh(self.outputs.written_bytes)

        transcode = self._transcode(plan)
        sink = self.outputs.open_sink(plan)
        transcode.run(sink, tick)
        return sink.video_bytes

    def record(self, recording: Recording, report: Report) -> None:
        """Runs the pass so that an interruption finishes the output."""
        plan = self._checked_plan()
        transcode = self._transcode(plan)
        recording.run(transcode, self.outputs.open_sink(plan), report)

    def _checked_plan(self) -> Plan:
        plan = plan_pass(self._reader.source, self._job.options, self._job.output_format)
        if isinstance(plan.output_format, VideoFormat):
            try_encoder(plan.output_format, plan.source, plan.shaper.shape, plan.output)
        if self.outputs.is_one_picture:
            self.progress.expected_frames = 1
        elif plan.source.seconds:
            self.progress.expected_frames = round(plan.source.seconds * plan.source.rate)
        return plan

    def _transcode(self, plan: Plan) -> Transcode:
        outputs = self.outputs
        return Transcode(
            self._reader, plan, self.progress, stats=outputs.stats, first_frame_only=outputs.is_one_picture
        )
