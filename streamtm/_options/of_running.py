"""The options that say how a job is run."""

from dataclasses import dataclass

from .declaring import LIBRARY, RUNNING, SETTINGS, OptionSet, option
from .kinds import Choice, Flag, Number, Text, Time


@dataclass(frozen=True)
class RunningOptions(OptionSet):
    settings: str | None = option(
        SETTINGS,
        Text("FILE.toml", "a file name"),
        "Takes options, and trims for single shots, from this file. A flag overrides the file.",
        brief="Takes options and shot trims from this file.",
    )
    save_settings: str | None = option(
        SETTINGS, Text("FILE.toml", "a file name"), "Writes the options in use to this file, for --settings."
    )

    scheduler: str | None = option(
        RUNNING, Text("ADDRESS", "local or an address"), "Runs on this Dask scheduler; local starts workers here."
    )
    jobs: int | None = option(
        RUNNING,
        Number(1, 1024, is_whole=True),
        "How many files a batch converts at once, or how many workers for --scheduler local.",
    )
    resume: bool = option(RUNNING, Flag(), "Goes on from the finished segments of an interrupted conversion.", False)
    segment_duration: float | None = option(
        RUNNING, Time(), "Converts in segments about this long. Default: a sixteenth of the whole, from 2 to 60 s."
    )
    realtime: bool = option(RUNNING, Flag(), "Converts a file no faster than it plays, to send it as a stream.", False)
    stats: str | None = option(
        RUNNING,
        Text("FILE.csv", "a file name"),
        "Writes a row of statistics for each frame, which streamtm plot can draw.",
    )
    overwrite: bool = option(
        RUNNING,
        Flag(),
        "Replaces existing output. An HDR file is renamed to NAME-hdr.EXT instead.",
        False,
        brief="Replaces existing output.",
    )
    quiet: bool = option(RUNNING, Flag(), "Prints only warnings and errors.", False)

    others: str | None = option(
        LIBRARY,
        Choice(("skip", "copy", "link")),
        "What becomes of SDR videos and all other files. With copy or link, the result can replace the original tree. "
        "Default: skip.",
        brief="copy or link brings all other files along.",
    )
    photos: bool = option(LIBRARY, Flag(), "Converts HDR stills too.", False, brief="Converts HDR stills too.")
    all: bool = option(
        LIBRARY,
        Flag(),
        "Converts every video and photo. Those that are SDR keep their look, and get the size, format and other "
        "output options.",
        False,
        brief="Converts every video and photo, SDR too.",
    )

    @property
    def converts_photos(self) -> bool:
        return self.photos or self.all
