"""Writes the results as a table, as JSON and as a chart."""

import json
import platform
from dataclasses import asdict
from importlib.metadata import version
from itertools import groupby
from pathlib import Path

from streamtm._compiled.jit import REGISTER_BITS
from streamtm._workers import available_cores

from .rounds import Row


def machine() -> dict[str, str]:
    cpu_info = Path("/proc/cpuinfo")
    names = (
        [line.split(":")[1] for line in cpu_info.read_text().splitlines() if "model name" in line]
        if cpu_info.exists()
        else []
    )
    return {
        "processor": (names[0] if names else platform.processor() or platform.machine()).strip(),
        "cores": str(available_cores()),
        "vector bits": str(REGISTER_BITS),
        "system": platform.system(),
        "python": platform.python_version(),
        **{name: version(name) for name in ("streamtm", "numba", "av")},
    }


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.3g}" if value < 100 else f"{value:.0f}"


def table(rows: list[Row]) -> str:
    lines = [", ".join(f"{key} {value}" for key, value in machine().items())]
    for section in dict.fromkeys(row.section for row in rows):
        lines += ["", f"## {section}", "", "| Clip | Contender | Median ms | Spread | Speed | p50 ms | p99 ms | MB |"]
        lines.append("|---|---|--:|--:|---|--:|--:|--:|")
        for row in (row for row in rows if row.section == section):
            spread = f"{_number(row.least)} to {_number(row.most)}" if row.milliseconds else ""
            speed = f"{row.ratio:.2f} x {row.versus}" if row.ratio else ""
            cells = (
                _number(row.milliseconds) or "absent",
                spread,
                speed,
                *map(_number, (row.p50, row.p99, row.megabytes)),
            )
            lines.append(f"| {row.clip} | {row.contender} | {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def write(rows: list[Row], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "results.md").write_text(table(rows))
    facts = {"format_version": 1, "machine": machine(), "rows": [asdict(row) for row in rows]}
    (folder / "results.json").write_text(json.dumps(facts, indent=1))
    _chart([row for row in rows if row.section == "mapping" and row.milliseconds], folder / "results.png")


def _chart(rows: list[Row], path: Path) -> None:
    rows = [row for row in rows if not row.contender.startswith(("control", "floor"))]
    if not rows:
        return
    try:
        from matplotlib.figure import Figure
    except ImportError:
        print("no chart: matplotlib is absent")
        return
    clips = [(clip, list(own)) for clip, own in groupby(rows, lambda row: row.clip)]
    figure = Figure(figsize=(8, 1.5 * len(clips) + 0.4), layout="constrained")
    for axes, (clip, own) in zip(figure.subplots(len(clips), squeeze=False)[:, 0], clips, strict=True):
        rates = [1000 / (row.milliseconds or 1) for row in own]
        colours = ["#e07b1a" if row.contender.startswith("streamtm") else "#8a94a0" for row in own]
        axes.bar_label(axes.barh([row.contender for row in own], rates, color=colours), fmt="%.0f", padding=3)
        axes.invert_yaxis()
        axes.margins(x=0.08)
        axes.set_title(f"{clip}: frames a second", loc="left", fontsize="medium")
    figure.savefig(path, dpi=90)
