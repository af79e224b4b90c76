"""Draws a statistics file, as Figures 2 and 3 of Ramsey et al. do."""

from pathlib import Path

import numpy as np

from .._errors import OptionError, StreamtmError
from .._jobs.originals import Originals
from .._options.options import Options
from .._write.staging import cannot_write, staging_folder
from .._write.stats import read_stats

_FORMATS = ("png", "svg", "pdf", "jpg")
# Title, whether the scale is logarithmic, and the columns with their labels.
_PANELS = (
    ("Luminance", True, {"white_point": "white point", "log_average": "log-average", "adapted_luminance": "adapted"}),
    ("Window (frames)", False, {"window_length": ""}),
    ("Key", False, {"key": ""}),
    ("Gain", True, {"gain": ""}),
)


def plot_stats(stats_name: str, target_name: str, overwrite: bool) -> None:
    target = Path(target_name)
    form = target.suffix.lower().lstrip(".")
    if form not in _FORMATS:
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

    figure = Figure(figsize=(9, 7), layout="constrained")
    axes = figure.subplots(len(_PANELS), sharex=True, height_ratios=(2, 1, 1, 1))
    for panel, (title, is_logarithmic, columns) in zip(axes, _PANELS, strict=True):
        for column, label in columns.items():
            panel.plot(stats["time"], stats[column], label=label, linewidth=1.3)
        cuts = stats["time"][stats["cut"] == 1]
        panel.vlines(cuts, 0, 1, "grey", ":", label="cut" * bool(cuts.size), transform=panel.get_xaxis_transform())
        panel.set(ylabel=title, yscale="log" if is_logarithmic else "linear")
        panel.grid(alpha=0.25)
    axes[0].legend(loc="best", fontsize="small")
    axes[0].set_title(Path(stats_name).name.encode(errors="replace").decode(), parse_math=False)
    axes[-1].set_xlabel("Time (s)")
    with staging_folder(target) as folder:
        try:
            figure.savefig(folder / "plot", format=form, dpi=90)
        except OSError as error:
            raise cannot_write(target, error) from None
        originals.publish({folder / "plot": target})
