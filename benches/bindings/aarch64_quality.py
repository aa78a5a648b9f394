"""Scores frames made here and on aarch64, each decoded on both, through the C example.

The goal is that the four mean PESQs of a band and bitrate lie within 0.02 of each other.
A missed goal is a line in the output, not a failure.
"""

import argparse
import itertools
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pesq
import soundfile
import soxr
from numpy.typing import NDArray

PROJECT = Path(__file__).resolve().parents[2]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", PROJECT / "target"))
# The compiler, the folder of the library, and what runs a program.
MACHINES = {
    "here": ("cc", TARGET / "debug", []),
    "aarch64": (
        "aarch64-linux-gnu-gcc",
        TARGET / "cross/aarch64-unknown-linux-gnu/debug",
        ["qemu-aarch64", "-L", "/usr/aarch64-linux-gnu"],
    ),
}
SETTINGS = [(8000, 1200), (16000, 3200)]
DELAY_MS = 48
MAX_SPREAD = 0.02

Command = list[str]


def build(machine: str, folder: Path) -> Command:
    compiler, built, runner = MACHINES[machine]
    source, program = PROJECT / "bindings/c", folder / machine
    inputs = [source / "example.c", built / "libmelwire_c.a", "-lm", "-lpthread", "-ldl"]
    subprocess.run([compiler, f"-I{source}/include", *map(str, inputs), "-o", program], check=True)
    return [*runner, str(program)]


def read(path: Path, rate: int) -> NDArray[np.int16]:
    channels, own_rate = soundfile.read(path, always_2d=True)
    sound = soxr.resample(channels.mean(axis=1), own_rate, rate)
    return np.clip(np.rint(32768 * sound), -32768, 32767).astype(np.int16)


def score(examples: list[Command], path: Path, rate: int, bitrate: int) -> list[float]:
    """The share of frames that are the same, then PESQ for each encoder with each decoder."""

    def run(example: Command, verb: str, data: bytes) -> bytes:
        command = [*example, verb, str(rate), str(bitrate)]
        return subprocess.run(command, input=data, stdout=subprocess.PIPE, check=True).stdout

    speech, delay = read(path, rate), rate * DELAY_MS // 1000
    streams = [run(each, "encode", np.pad(speech, (0, delay)).tobytes()) for each in examples]
    first, second = (np.frombuffer(each, np.uint8).reshape(-1, bitrate // 200) for each in streams)
    scores = [float((first == second).all(axis=1).mean())]
    for stream, example in itertools.product(streams, examples):
        heard = np.frombuffer(run(example, "decode", stream), np.int16)[delay:][: len(speech)]
        scores.append(
            pesq.pesq(rate, speech / 32768, heard / 32768, "nb" if rate == 8000 else "wb")
        )
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path, help="a folder of clips of a few seconds")
    folder = parser.parse_args().speech
    paths = sorted(p for p in folder.glob("*") if p.suffix.lower() in (".wav", ".flac"))
    if not paths:
        parser.error(f"{folder} holds no WAV or FLAC files")
    routes = [" to ".join(route) for route in itertools.product(MACHINES, repeat=2)]
    print("| Hz | bit/s | same frames |", " | ".join(routes), "| widest gap in a clip |")
    spreads = []
    with tempfile.TemporaryDirectory() as name:
        examples = [build(machine, Path(name)) for machine in MACHINES]
        for rate, bitrate in SETTINGS:
            rows = np.array([score(examples, path, rate, bitrate) for path in paths])
            same, *means = rows.mean(axis=0)
            cells = " | ".join(f"{x:.4f}" for x in (*means, np.ptp(rows[:, 1:], axis=1).max()))
            print(f"| {rate} | {bitrate} | {100 * same:.2f} % | {cells} |", flush=True)
            spreads.append(np.ptp(means))
    if max(spreads) > MAX_SPREAD:
        print(f"\nmissed the goal: the means lie {max(spreads):.3f} apart, against {MAX_SPREAD}")


if __name__ == "__main__":
    main()
