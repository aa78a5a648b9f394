"""Measures Melwire beside Codec 2, Speex and Opus, and prints the figures of docs/measurements.md."""

import argparse
import os
import sys
from pathlib import Path

# Each core scores its own file, so numpy's threads would only get in each other's way.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import chart
import opinion
import pitch
import quality
import sound
import speed
from programs import RELEASE

PARTS = ["speed", "bitrates", "conditions", "opinion"]


def folder(text: str) -> Path:
    path = Path(text).resolve()
    sound.files_in(path)
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=folder, help="clips of a few seconds, at about -26 dBov")
    parser.add_argument("--noise", type=folder, help="recordings of background noise")
    parser.add_argument("--pitch", type=folder, help="speech with .f0ref files: F0 every 15 ms")
    parser.add_argument("--only", choices=PARTS, help="measure one part")
    parser.add_argument(
        "--simd",
        action="append",
        metavar="SET",
        help="time Melwire with no more than these instructions: avx512, avx2, sse4.2 or baseline; "
        "may be repeated (default: avx512 and avx2, of those that the processor has)",
    )
    arguments = parser.parse_args()
    files = tuple(sound.files_in(arguments.speech))
    parts = [arguments.only] if arguments.only else PARTS

    if "speed" in parts:
        speed.measure(files, arguments.simd)
    if "bitrates" in parts:
        for rate_hz in quality.BITRATES:
            quality.against_bitrate(files, rate_hz)
        path = RELEASE.parent / "quality.svg"
        chart.draw(files, path)
        print(f"\nThe chart is {path}", file=sys.stderr)
    if "conditions" in parts:
        quality.thinning(files)
        quality.levels(files)
        quality.hard_speech(
            files, tuple(sound.files_in(arguments.noise)) if arguments.noise else ()
        )
        if arguments.pitch:
            pitch.errors(arguments.pitch)
    if "opinion" in parts:
        opinion.measure(files)


if __name__ == "__main__":
    main()
