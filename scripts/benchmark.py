"""Times streamtm beside its peers. Run it with nothing else running; the whole takes about twenty minutes."""

import argparse
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarking import live, mapping, peers, processes, report
from benchmarking.rounds import Row

from streamtm._jobs.bench.sample_clip import RATE, write_sample_clip

SECTIONS = ("mapping", "operators", "whole", "shrinking", "start-up", "memory", "live", "splitting")
# Width, height and seconds.
SIZES = {"720p": (1280, 720, 10), "1080p": (1920, 1080, 10), "4K": (3840, 2160, 3)}


def measure(arguments: argparse.Namespace, folder: Path) -> list[Row]:
    @cache
    def generated(size: str, transfer: str = "pq") -> tuple[Path, str]:
        width, height, seconds = SIZES[size]
        path = folder / f"{size}-{transfer}.mp4"
        write_sample_clip(path, width, height, RATE * (seconds if transfer == "pq" else 2), transfer)
        return path, f"{size} {transfer.upper()}"

    def clips(*wanted: tuple[str, ...]) -> list[tuple[Path, str]]:
        given = [(path.absolute(), path.name) for path in arguments.clips]
        return given[: 1 if len(wanted) == 1 else None] or [generated(*each) for each in wanted]

    rows: list[Row] = []
    sections, rounds, every_size = arguments.only, arguments.rounds, [(size,) for size in SIZES]
    if "mapping" in sections:
        for clip in clips(*every_size, ("1080p", "hlg"), ("4K", "hlg")):
            rows += mapping.beside_peers(*clip, 3 * rounds)
    if "operators" in sections:
        rows += mapping.each_operator(*clips(("1080p",))[0], 3 * rounds)
    if "whole" in sections:
        for clip in clips(*every_size):
            rows += processes.whole(*clip, folder, rounds)
    if "shrinking" in sections:
        rows += processes.shrinking(*clips(("4K",))[0], folder, rounds)
    if "start-up" in sections:
        rows += processes.start_up(*clips(("1080p",))[0], folder, rounds)
    if "memory" in sections:
        rows += processes.memory(*clips(("1080p",))[0], folder)
    if "live" in sections:
        for clip in clips(("720p",), ("1080p",)):
            rows += live.latency(*clip)
    if "splitting" in sections:
        rows += processes.splitting(*clips(("1080p",))[0], folder, rounds)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="*", type=Path, help="PQ or HLG videos to use in place of generated ones")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS)
    parser.add_argument("--rounds", type=int, choices=range(1, 100), default=3, metavar="N", help="default: 3")
    parser.add_argument(
        "--out", type=Path, default=Path("benchmark-results"), help="folder for the table, JSON and chart"
    )
    parser.add_argument("--install-peers", action="store_true", help="first fetch Jellyfin's FFmpeg with npm")
    arguments = parser.parse_args()
    for clip in arguments.clips:
        if not clip.is_file():
            parser.error(f"{clip} is not a file")
    if arguments.install_peers:
        peers.install()
    with TemporaryDirectory() as folder:
        rows = measure(arguments, Path(folder))
    report.write(rows, arguments.out)
    print(report.table(rows))


if __name__ == "__main__":
    main()
