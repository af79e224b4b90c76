"""Times streamtm beside its peers. Run it with nothing else running; the whole takes about half an hour."""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarking import linear, live, long_and_sparse, mapping, peers, processes, report, scaling, soak
from benchmarking.clips import Clips
from benchmarking.rounds import Row

from streamtm._compiled.jit import CPU_FEATURES

SECTIONS = (
    "mapping",
    "avx2",
    "scaling",
    "scaling-avx2",
    "p010",
    "operators",
    "local",
    "local-avx2",
    "linear",
    "exr",
    "whole",
    "shrinking",
    "start-up",
    "memory",
    "live",
    "splitting",
    "long",
    "sparse",
)
_AVX2_ONLY = {"NUMBA_CPU_NAME": "znver3", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+f16c,+sse4.2"}


def measure(arguments: argparse.Namespace, folder: Path) -> Iterator[Row]:
    clips = Clips(arguments.clips, arguments.keep_clips or folder)
    sections, rounds = arguments.only, arguments.rounds
    if "mapping" in sections:
        for clip in (*clips.of("720p", "1080p", "4K"), *(clips.generated(size, "hlg") for size in ("1080p", "4K"))):
            yield from mapping.beside_peers(*clip, 3 * rounds, arguments.briefly)
    if "avx2" in sections:
        yield from with_avx2_only("mapping", arguments, clips.folder, folder)
    if "scaling" in sections:
        for clip in clips.of("1080p", "4K"):
            yield from scaling.to_720p(*clip, 3 * rounds)
    if "scaling-avx2" in sections:
        yield from with_avx2_only("scaling", arguments, clips.folder, folder)
    if "p010" in sections:
        for clip in clips.of("1080p", "4K"):
            yield from scaling.semi_planar(*clip, 3 * rounds)
    if "operators" in sections:
        for clip in clips.of("1080p")[:2]:
            yield from mapping.each_operator(*clip, 3 * rounds)
    if "local" in sections:
        for clip in clips.of("1080p"):
            yield from mapping.local_operator(*clip, 3 * rounds)
    if "local-avx2" in sections:
        yield from with_avx2_only("local", arguments, clips.folder, folder)
    if "linear" in sections:
        yield from linear.float_array(3 * rounds)
    if "exr" in sections:
        yield from linear.exr_sequence(folder, rounds)
    if "whole" in sections:
        for clip in clips.of(*(("1080p",) if arguments.briefly else ("720p", "1080p", "4K")))[
            : 2 if arguments.briefly else None
        ]:
            yield from processes.whole(*clips.lengthened(*clip), folder, rounds, arguments.briefly)
    if "shrinking" in sections:
        for clip in clips.of("4K"):
            yield from processes.shrinking(*clips.lengthened(*clip, 6), folder, rounds)
    if "start-up" in sections:
        yield from processes.start_up(*clips.generated("1080p"), folder, rounds)
    if "memory" in sections:
        yield from processes.memory(*clips.generated("1080p"), folder)
    if "live" in sections:
        for size in ("720p", "1080p"):
            yield from live.latency(*clips.generated(size))
    if "splitting" in sections:
        yield from processes.splitting(*clips.generated("1080p"), folder, rounds)
    if "long" in sections:
        yield from long_and_sparse.long_video(clips, folder, rounds)
    if "sparse" in sections:
        yield from long_and_sparse.sparse_reading(
            *long_and_sparse.like_a_phones(clips), folder, rounds, arguments.briefly
        )
        for clip in clips.given("1080p")[: 1 if arguments.briefly else None]:
            longer = clips.lengthened(*clip, long_and_sparse.SPARSE_SECONDS)
            yield from long_and_sparse.sparse_reading(*longer, folder, rounds, arguments.briefly)
    if "soak" in sections:
        yield from soak.soak(*clips.generated("720p"), arguments.soak_minutes)


def with_avx2_only(section: str, arguments: argparse.Namespace, clip_folder: Path, folder: Path) -> list[Row]:
    """In a process of its own, since Numba chooses its instructions once."""
    if "+avx2" not in CPU_FEATURES:
        return []
    words = [*arguments.clips, "--briefly", "--rounds", arguments.rounds, "--keep-clips", clip_folder, "--out", folder]
    command = [sys.executable, __file__, *map(str, words), "--only", section]
    subprocess.run(command, env=os.environ | _AVX2_ONLY, stdout=subprocess.DEVNULL, check=True)
    rows = json.loads((folder / "results.json").read_text())["rows"]
    return [Row(**row | {"section": f"{section} with AVX2 only"}) for row in rows]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="*", type=Path, help="PQ or HLG videos to time beside the generated ones")
    parser.add_argument(
        "--only", nargs="+", choices=(*SECTIONS, "soak"), default=SECTIONS, help="default: all but soak"
    )
    parser.add_argument("--soak-minutes", type=float, default=20, metavar="N", help="default: 20")
    parser.add_argument("--rounds", type=int, choices=range(1, 100), default=3, metavar="N", help="default: 3")
    parser.add_argument(
        "--out", type=Path, default=Path("benchmark-results"), help="folder for the table, JSON and chart"
    )
    parser.add_argument("--briefly", action="store_true", help="only the fastest peer, and fewer whole conversions")
    parser.add_argument("--keep-clips", type=Path, metavar="FOLDER", help="keeps the generated clips for the next run")
    parser.add_argument("--install-peers", action="store_true", help="first fetch Jellyfin's FFmpeg with npm")
    arguments = parser.parse_args()
    for clip in arguments.clips:
        if not clip.is_file():
            parser.error(f"{clip} is not a file")
    if arguments.install_peers:
        peers.install()
    rows = list[Row]()
    try:
        with TemporaryDirectory() as folder:
            for row in measure(arguments, Path(folder)):
                rows.append(row)
    finally:  # a run that is stopped keeps what it has measured
        if rows:
            report.write(rows, arguments.out)
            print(report.table(rows))


if __name__ == "__main__":
    main()
