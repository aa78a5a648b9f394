"""Measures real two-way calls over slow, far and lossy links.

A missed goal is a line in the output. The benchmark fails only if it cannot measure.
"""

import argparse
import asyncio
import contextlib
import json
import os
import shutil
import signal
import statistics
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import sound
from emulator import ADDRESSES, Shape, link
from pesq import pesq
from programs import MELWIRE
from sound import Sound

RATE_HZ = 8000
CALL_S, JOIN_S, STRETCH_S, LONGEST_DELAY_S = 60, 40, 6, 5
# Speech that follows the original's loudness less closely than this was not heard.
LEAST_LIKENESS = 0.5
# A call ends well, gives up on its link, or is stopped by the benchmark. Anything else is a crash.
EXPECTED_STATUSES = (0, 1, -signal.SIGTERM)


@dataclass(frozen=True)
class Row:
    name: str
    shape: Shape
    least_pesq: float
    most_delay_ms: int
    settling_s: int = 10


ROWS = [
    Row("1 Mbit/s", Shape(), 3.25, 180),
    Row("9600 bit/s", Shape(9600), 3.15, 320),
    Row("4800 bit/s", Shape(4800), 3.00, 450),
    Row("2400 bit/s", Shape(2400), 2.75, 900),
    Row("1200 bit/s", Shape(1200), 2.05, 1400),
    Row("2400 bit/s, 700 ms, 2 % lost", Shape(2400, 0.7, loss=0.02), 2.50, 2000),
    Row("3000 bit/s, 285 ms, 6 % lost", Shape(3000, 0.285, loss=0.06), 2.45, 1600),
    Row("4800 bit/s, 300 ms, 5 % lost", Shape(4800, 0.3, loss=0.05), 2.75, 1000),
    Row("9600 bit/s, 300 ms, 10 % lost in runs of 2", Shape(9600, 0.3, 0, 0.1, 2), 2.70, 900),
    Row("64 kbit/s, 300 ms, 20 % lost", Shape(64_000, 0.3, loss=0.2), 2.90, 700),
    Row("200 kbit/s, 400 to 1400 ms", Shape(200_000, 0.4, jitter_s=1), 2.60, 1800),
    Row("64 kbit/s, 2600 ms", Shape(64_000, 2.6), 3.00, 3100),
    Row("4800 bit/s, after 20 s of outage", Shape(4800, outage_s=(19, 20)), 2.85, 700, 42),
    Row("9600 bit/s, UDP blocked", Shape(9600, blocks_udp=True), 2.90, 600),
]


@dataclass
class Record:
    """What is known of a call. Lists have the host first."""

    join_s: float
    wire_bps: float
    started_s: list[float]
    heard: list[Sound]


async def call(binary: Path, row: Row, seed: int, said: list[Path]) -> Record | None:
    """Gives nothing if the guest could not join in time, or was cut off."""
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        ends = stack.enter_context(link(row.shape, seed))

        async def start(side: int, *words: str) -> asyncio.subprocess.Process:
            files = ["--input", str(said[side]), "--output", f"{side}.wav", "--stats", f"{side}.json"]
            command = ["ip", "netns", "exec", ends[side][0], str(binary), *words, *files]
            pipe, null = asyncio.subprocess.PIPE, asyncio.subprocess.DEVNULL
            return await asyncio.create_subprocess_exec(
                *command, cwd=folder, stdin=null, stdout=pipe, stderr=pipe
            )

        longest = ["--duration", str(CALL_S + JOIN_S)]
        host = await start(0, "host", "--advertise", ADDRESSES[0], "--state-dir", "state", *longest)
        assert host.stdout
        invite = (await host.stdout.readline()).decode().strip()
        if not invite:
            _, log = await host.communicate()
            raise SystemExit(f"error: `{binary} host` gave no invite: {log.decode().strip()}")
        clock = asyncio.get_running_loop().time
        dialled = clock()
        guest = await start(1, "call", invite, "--duration", str(CALL_S))
        assert guest.stderr
        guest_log = b""
        while (line := await guest.stderr.readline()) and b"joined" not in line:
            guest_log += line
        ends[0][1].joined = ends[1][1].joined = clock()
        join_s, before = clock() - dialled, [direction.bytes for _, direction in ends]
        guest_log += (await guest.communicate())[1]
        sent = max(direction.bytes - earlier for (_, direction), earlier in zip(ends, before, strict=True))
        with contextlib.suppress(ProcessLookupError):
            host.terminate()
        _, host_log = await host.communicate()
        for verb, process, log in (("host", host, host_log), ("call", guest, guest_log)):
            if process.returncode not in EXPECTED_STATUSES:
                raise SystemExit(
                    f"error: {row.name}: `{binary} {verb}` ended with status "
                    f"{process.returncode}: {log.decode().strip()}"
                )
        if guest.returncode != 0 or join_s > JOIN_S:
            cause = guest_log.decode().strip() if guest.returncode else f"joined in {join_s:.0f} s"
            print(f"{row.name}, seed {seed}: {cause}", file=sys.stderr)
            return None
        stats = [json.loads((folder / f"{side}.json").read_text()) for side in (0, 1)]
        heard = [sound.read(folder / f"{side}.wav", RATE_HZ) for side in (0, 1)]
        return Record(join_s, 8 * sent / CALL_S, [each["started_unix_s"] for each in stats], heard)


def score_stretch(original: Sound, heard: Sound) -> tuple[float, float | None]:
    """The PESQ of a stretch and its delay in ms. One that is not found in `heard` scores 1, and has no delay."""
    start, likeness = sound.find(original, heard, RATE_HZ)
    if likeness < LEAST_LIKENESS:
        return 1.0, None
    return pesq(RATE_HZ, original, heard[start : start + len(original)], "nb"), 1000 * start / RATE_HZ


def score(
    record: Record, said: list[Sound], settling_s: int, talkers: tuple[int, ...] = (0, 1)
) -> tuple[float, float]:
    """The mean PESQ of the talkers' stretches, and their median delay in ms."""

    def part(sounds: list[Sound], side: int, at_s: float, length_s: int) -> Sound:
        start = round((record.started_s[1] + at_s - record.started_s[side]) * RATE_HZ)
        taken = sounds[side][start : start + length_s * RATE_HZ]
        return np.pad(taken, (0, length_s * RATE_HZ - len(taken)))

    scores, delays_ms = [], []
    for at_s in range(settling_s, CALL_S - STRETCH_S - 2, STRETCH_S):
        for talker in talkers:
            original = part(said, talker, at_s, STRETCH_S)
            heard = part(record.heard, 1 - talker, at_s, STRETCH_S + LONGEST_DELAY_S)
            quality, delay_ms = score_stretch(original, heard)
            scores.append(quality)
            if delay_ms is not None:
                delays_ms.append(delay_ms)
    return statistics.mean(scores), statistics.median(delays_ms or [np.inf])


def speeches(clips: list[Path]) -> list[Sound]:
    """What each side says: every other clip, for as long as a call can last."""
    turns = [np.concatenate([sound.read(clip, RATE_HZ) for clip in clips[side::2]]) for side in (0, 1)]
    return [np.resize(speech, (CALL_S + JOIN_S) * RATE_HZ) for speech in turns]


def call_alone(binary: Path, row: Row, seed: int, said: list[Path]) -> Record | None:
    return asyncio.run(call(binary, row, seed, said))


def call_all(
    binary: Path, rows: list[Row], seeds: int, jobs: int, said: list[Path]
) -> list[list[Record | None]]:
    """Each call has a process of its own, since making a link would hold up the packets of the others."""
    with ProcessPoolExecutor(jobs) as pool:
        calls = [
            [pool.submit(call_alone, binary, row, seed, said) for seed in range(seeds)]
            for row in rows
        ]
        return [[each.result() for each in seeded] for seeded in calls]


def report(row: Row, records: list[Record | None], said: list[Sound]) -> bool:
    joined = [record for record in records if record]
    if len(joined) < len(records):
        print(f"| {row.name} | {len(records) - len(joined)} calls failed | | | |")
        return False
    quality, delay_ms = np.mean([score(record, said, row.settling_s) for record in joined], axis=0)
    join_s, wire_bps = np.mean([(record.join_s, record.wire_bps) for record in joined], axis=0)
    print(
        f"| {row.name} | {quality:.2f} ({row.least_pesq:.2f}) | {delay_ms:.0f} ({row.most_delay_ms}) "
        f"| {wire_bps:.0f} | {join_s:.1f} |"
    )
    return bool(round(quality, 2) >= row.least_pesq and delay_ms <= row.most_delay_ms)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path, help="a folder of sound files")
    parser.add_argument(
        "--binary", type=Path, default=MELWIRE, help="the melwire to measure (default: %(default)s)"
    )
    parser.add_argument("--only", default="", help="the links whose names hold this")
    parser.add_argument("--seeds", type=int, default=3, help="calls to average for each link")
    parser.add_argument("--jobs", type=int, default=14, help="calls at once")
    args = parser.parse_args()
    if args.seeds < 1 or args.jobs < 1:
        parser.error("--seeds and --jobs must be at least 1")
    binary = args.binary.resolve()
    if not shutil.which(binary):
        raise SystemExit(f"error: {binary} is not an executable file")
    if os.geteuid() != 0 or not shutil.which("ip"):
        raise SystemExit("error: this needs root and iproute2's `ip`, to make network namespaces")
    clips = sound.files_in(args.speech)
    rows = [row for row in ROWS if args.only in row.name]
    if len(clips) < 2 or not rows:
        raise SystemExit("error: this needs two sound files, and a link that --only names")
    said = speeches(clips)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{side}.wav") for side in (0, 1)]
        for path, speech in zip(paths, said, strict=True):
            sound.write(path, speech, RATE_HZ)
        # Scoring waits for the last call, since it would take the cores from those under way.
        records = call_all(binary, rows, args.seeds, args.jobs, paths)
    if not any(record for seeded in records for record in seeded):
        raise SystemExit("error: every call failed, so nothing was measured")
    print("| link | PESQ (goal) | delay, ms (goal) | on the wire, bit/s | joining, s |")
    print("| --- | --- | --- | --- | --- |")
    missed = [row.name for row, each in zip(rows, records, strict=True) if not report(row, each, said)]
    if missed:
        print(f"\nmissed the goal: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
