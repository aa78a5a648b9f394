"""CPU time and memory, beside the peers in the same run."""

import os
import resource
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
import sound
import table
from programs import MELWIRE, NOTES, PROJECT, RELEASE, USUAL, Codec, Command, run
from sound import NARROW_HZ, WIDE_HZ

ROUNDS = 9
CAP_VARIABLE = "MELWIRE_SIMD"
USUAL_CAPS = ["avx512", "avx2"]
PEER = Codec("Codec 2", 1200)
NOTE = Codec(NOTES, 600)
CODECS = [
    PEER,
    USUAL,
    Codec("Melwire", 3200),
    Codec("Melwire", 3200, WIDE_HZ),
    NOTE,
    Codec("Speex", 3950),
    Codec("Opus", 6000),
]


def measure(files: tuple[Path, ...], caps: list[str] | None) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        seconds = write_inputs(files, folder)
        # A processor that has neither of the usual sets is measured as it is.
        for cap in caps or [cap for cap in USUAL_CAPS if is_offered(cap, folder)] or [""]:
            with mock.patch.dict(os.environ, {CAP_VARIABLE: cap}):
                coding(folder, len(files), seconds, cap)
        filtering(folder, seconds)
        start_up(folder)
        memory(folder)


def is_offered(cap: str, folder: Path) -> bool:
    command = [MELWIRE, "info", source(0, USUAL)]
    environment = os.environ | {CAP_VARIABLE: cap}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True).returncode == 0


def source(stem: object, codec: Codec) -> str:
    return f"{stem}-{codec.rate_hz}.{codec.ending}"


def write_inputs(files: tuple[Path, ...], folder: Path) -> float:
    """Writes each file, and all of them joined, in every form. Returns their length in seconds."""
    for rate_hz in (NARROW_HZ, WIDE_HZ):
        clips = [sound.read(path, rate_hz) for path in files]
        for stem, speech in [*enumerate(clips), ("all", np.concatenate(clips))]:
            for ending in ("wav", "raw"):
                sound.write(folder / f"{stem}-{rate_hz}.{ending}", speech, rate_hz)
    return sum(map(len, clips)) / rate_hz


def cpu_seconds(jobs: list[list[Command]], folder: Path) -> list[float]:
    """The median for each job. The jobs take turns, so that all meet the same machine."""

    def used() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    def once(commands: list[Command]) -> float:
        before = used()
        for command in commands:
            run(command, folder)
        return used() - before

    return list(np.median([[once(job) for job in jobs] for _ in range(ROUNDS)], axis=0))


def coding(folder: Path, count: int, seconds: float, cap: str) -> None:
    def file_by_file(codec: Codec) -> list[Command]:
        return [command for stem in range(count) for command in codec.commands(source(stem, codec))]

    joined = cpu_seconds([codec.commands(source("all", codec)) for codec in CODECS], folder)
    apart = cpu_seconds([file_by_file(codec) for codec in CODECS], folder)
    rows = (
        [
            codec,
            f"{seconds / one:.0f}",
            f"{joined[0] / one:.2f}",
            f"{apart[0] / many:.2f}",
        ]
        for codec, one, many in zip(CODECS, joined, apart, strict=True)
    )
    head = ["codec", "times real time", "times Codec 2 1200", "the same, file by file"]
    table.show("Encoding plus decoding" + f", with {cap}" * bool(cap), head, rows)


def filtering(folder: Path, seconds: float) -> None:
    build = "cargo build --locked --release -p melwire-codec --features unstable --example mlsadf"
    run(build.split(), PROJECT)
    run([MELWIRE, "analyze", source("all", USUAL), "--sptk", "all"], folder)
    noise = np.random.default_rng(1).standard_normal(int((seconds + 1) * NARROW_HZ), np.float32)
    noise.tofile(folder / "noise")
    commands = {
        "sptk mlsadf": "sptk mlsadf -m 31 -P 5 -a 0.36 -p 80".split(),
        "Melwire": [str(RELEASE / "examples/mlsadf"), "0.36", "80"],
    }
    times = cpu_seconds([[[*each, "all.mcep", "noise"]] for each in commands.values()], folder)
    rows = (
        [name, f"{seconds / taken:.0f}", f"{times[0] / taken:.1f}"]
        for name, taken in zip(commands, times, strict=True)
    )
    table.show("The MLSA filter alone", ["filter", "times real time", "times SPTK"], rows)


def start_up(folder: Path) -> None:
    def elapsed_ms(command: Command) -> float:
        started = time.perf_counter()
        run(command, folder)
        return 1000 * (time.perf_counter() - started)

    def row(codec: Codec) -> list[object]:
        frame = sound.read(folder / f"all-{codec.rate_hz}.wav", codec.rate_hz)[
            : codec.rate_hz // 25
        ]
        sound.write(folder / source("frame", codec), frame, codec.rate_hz)
        commands = codec.commands(source("frame", codec))
        times = (statistics.median(map(elapsed_ms, [command] * ROUNDS)) for command in commands)
        return [codec, *(f"{ms:.1f}" for ms in times)]

    head = ["codec", "encode, ms", "decode, ms"]
    table.show("From start to exit, on 40 ms of speech", head, map(row, CODECS[:4]))


def memory(folder: Path) -> None:
    def row(codec: Codec, minutes: int) -> list[object]:
        speech = sound.read(folder / source("all", USUAL), NARROW_HZ)
        path = folder / source("long", codec)
        sound.write(path, np.resize(speech, minutes * 60 * NARROW_HZ), NARROW_HZ)
        commands = codec.commands(path.name)
        timed = [run(["time", "-f", "%M", *each], folder) for each in commands][-2:]
        return [codec.name, minutes, *(f"{int(t.stderr.split()[-1]) / 1000:.1f}" for t in timed)]

    rows = (row(codec, minutes) for codec in (PEER, USUAL, NOTE) for minutes in (6, 60))
    table.show("Peak memory", ["codec", "minutes", "encode, MB", "decode, MB"], rows)
