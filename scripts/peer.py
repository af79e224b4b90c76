"""Converts a clip with one of streamtm's peers, losslessly and without sound, so that scripts/judge can score it.

    scripts/judge 'python scripts/peer.py tonemapx {in} {out}'

It needs Node, and fetches Jellyfin's FFmpeg with npm on first use. libplacebo also needs a Vulkan driver.
"""

import argparse
import json
import shutil
import subprocess
import sys

from benchmarking import peers

# The benchmark does not time libplacebo, which is built for a GPU.
GRAPHS = peers.GRAPHS | {
    "libplacebo": "libplacebo=colorspace=bt709:color_primaries=bt709:color_trc=bt709:range=tv:format=yuv420p"
}
_LOSSLESS_X264 = json.dumps({"preset": "ultrafast", "crf": "0"})
_AUTOMATIC_THREADS = "0"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("peer", choices=list(GRAPHS))
    parser.add_argument("input")
    parser.add_argument("output")
    arguments = parser.parse_args()
    if not peers.ffmpeg_command() and shutil.which("npm"):
        peers.install()
    ffmpeg = peers.ffmpeg_command()
    if not ffmpeg:
        raise SystemExit("the peers need Node and npm; install them")
    graph = GRAPHS[arguments.peer]
    words = ["transcode", arguments.input, graph, arguments.output, _LOSSLESS_X264, _AUTOMATIC_THREADS]
    return subprocess.run([*ffmpeg, *words]).returncode


if __name__ == "__main__":
    sys.exit(main())
