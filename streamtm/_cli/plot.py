"""Draws a statistics file, as Figures 2 and 3 of Ramsey et al. do."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._errors import OptionError, StreamtmError
from .._jobs.originals import Originals
from .._options.options import Options
from .._write.staging import cannot_write, staging_folder
from .._write.stats import read_stats

_FORMATS = ("png", "svg", "pdf", "jpg")


class _Panel(NamedTuple):
    title: str
    columns: dict[str, str]  # Each has its label in the legend.
    is_logarithmic: bool = False


_LUMINANCES = {
    "white_point": "white point",
    "peak": "peak",
    "log_average": "log-average",
    "adapted_luminance": "adapted",
}
_PANELS = (
    _Panel("Luminance", _LUMINANCES, is_logarithmic=True),
    _Panel("Window (frames)", {"window_length": ""}),
    _Panel("Key", {"key": ""}),
    _Panel("Gain", {"gain": ""}, is_logarithmic=True),
    _Panel("Exposure (stops)", {"exposure_stops": ""}),
    _Panel("Clipped share", {"clipped_share": ""}),
)


def plot_stats(stats_name: str, target_name: str, overwrite: bool) -> None:
    target = Path(target_name)
    picture_format = target.suffix.lower().lstrip(".")
    if picture_format not in _FORMATS:
        raise OptionError(f"cannot tell the format from the name {target}; end it in .{', .'.join(_FORMATS)}")
    stats = read_stats(Path(stats_name))
    originals = Originals(Options(overwrite=overwrite))
    originals.check([target], [Path(stats_name)])
    if np.isnan(stats["gain"]).all():
        raise StreamtmError(f"{stats_name} has no figures, because its video was SDR already; plot an HDR conversion")
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise StreamtmError(
            'plotting needs matplotlib; install it, or run pip install ".[plot]" in the project'
        ) from None

    panels = [panel for panel in _PANELS if panel.columns.keys() & stats.keys()]  # An older file has fewer columns.
    seconds = stats.get("input_time", stats["time"])
    cuts = seconds[stats["cut"] == 1]
    figure = Figure(figsize=(9, 1.4 * (len(panels) + 1)), layout="constrained")
    axes = figure.subplots(len(panels), sharex=True, height_ratios=[2] + [1] * (len(panels) - 1))
    for plot, panel in zip(axes, panels, strict=True):
        for column, label in panel.columns.items():
            if column in stats:
                plot.plot(seconds, stats[column], label=label, linewidth=1.3)
        plot.vlines(cuts, 0, 1, "grey", ":", label="cut" if cuts.size else "", transform=plot.get_xaxis_transform())
        plot.set(ylabel=panel.title, yscale="log" if panel.is_logarithmic else "linear")
        plot.grid(alpha=0.25)
    axes[0].legend(loc="best", fontsize="small")
    axes[0].set_title(Path(stats_name).name.encode(errors="replace").decode(), parse_math=False)
    axes[-1].set_xlabel("Time (s)")
    with staging_folder(target) as folder:
        try:
            figure.savefig(folder / "plot", format=picture_format, dpi=90)
        except OSError as error:
            raise cannot_write(target, error) from None
        originals.publish({folder / "plot": target})
