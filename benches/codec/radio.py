"""Measures `melwire radio` through two Direwolf TNCs, beside Codec 2.

In each round one station says 30 s of speech, and the other answers with the next 30 s. A missed
goal is a line in the output. The benchmark fails only if it cannot measure.
"""

import argparse
import json
import shlex
import statistics
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scoring
import sound
import table
from air import KISS_PORTS
from pesq import pesq
from programs import MELWIRE, Codec, run
from sound import NARROW_HZ, Sound

TURN_S, STRETCH_S, LEAD_S = 30, 3, 2
# PESQ scores so many stretches at a time.
SCORED_STRETCHES = 2
# Speech that follows the original's loudness less closely than this was not heard.
LEAST_LIKENESS = 0.5
# The delay is measured to about this.
TOLERANCE_S = 0.05
CODEC2_RATES = (450, 700, 1200, 1300, 1400, 1600, 2400, 3200)


@dataclass(frozen=True)
class Row:
    baud: int
    least_pesq: float
    most_delay_s: float | None
    # By then, a turn has been sent and has begun to play.
    patience_s: int


ROWS = [Row(9600, 3.30, 2.8, 8), Row(1200, 2.75, 4.5, 10), Row(300, 2.20, None, 60)]


@dataclass(frozen=True)
class Recording:
    """One station's speech, what the other heard from its start on, and both stations' figures."""

    said: Sound
    heard: Sound
    talker: dict[str, Any]
    listener: dict[str, Any]


@dataclass(frozen=True)
class Turn:
    """What became of one station's speech."""

    said: Sound
    # The mean of its stretches, as for calls, and that of all of it at once.
    pesq: float
    unbroken_pesq: float
    # From mouth to ear, for each stretch.
    delays_s: list[float]
    is_whole: bool
    stalled_s: float
    speech_bps: int


def exchange(row: Row, said: list[Sound], channel: list[str]) -> list[Recording]:
    starts_s = [LEAD_S, LEAD_S + TURN_S + row.patience_s]
    duration_s = starts_s[1] + TURN_S + row.patience_s
    with tempfile.TemporaryDirectory() as name:
        folder, stations = Path(name), []
        for side, port in enumerate(KISS_PORTS):
            sound.write(
                folder / f"said{side}.wav",
                np.pad(said[side], (starts_s[side] * NARROW_HZ, 0)),
                NARROW_HZ,
            )
            stations.append(
                f"{shlex.quote(MELWIRE)} radio --kiss 127.0.0.1:{port} --callsign N0CALL-{side + 1} "
                f"--link-rate {row.baud} --input said{side}.wav --output heard{side}.wav "
                f"--stats {side}.json --duration {duration_s}"
            )
        script = f"{stations[0]} & {stations[1]} && wait $!"
        run([*channel, "--baud", str(row.baud), "--", "sh", "-c", script], folder)
        stats = [json.loads((folder / f"{side}.json").read_text()) for side in (0, 1)]
        recordings = []
        for talker, listener in ((0, 1), (1, 0)):
            offset_s = stats[talker]["started_unix_s"] - stats[listener]["started_unix_s"]
            start = round((starts_s[talker] + offset_s) * NARROW_HZ)
            heard = sound.read(folder / f"heard{listener}.wav", NARROW_HZ)[start:]
            recordings.append(Recording(said[talker], heard, stats[talker], stats[listener]))
        return recordings


def judge(recording: Recording) -> Turn:
    talker, listener = recording.talker, recording.listener
    qualities, delays_s, is_alike = score(recording.said, recording.heard)
    is_whole = is_alike and listener["frames_played"] == talker["frames_sent"]
    stalled_s = listener["radio"]["stalled_s"]
    return Turn(recording.said, *qualities, delays_s, is_whole, stalled_s, talker["codec_bps"])


def score(said: Sound, heard: Sound) -> tuple[tuple[float, float], list[float], bool]:
    """Both PESQs, each stretch's delay, and whether all were found. `heard` starts when `said` did."""
    length, reach = STRETCH_S * NARROW_HZ, 2 * NARROW_HZ
    heard = np.pad(heard, (reach, len(said) + reach))
    usual, _ = sound.find(said, heard, NARROW_HZ)
    usual = max(usual, reach)
    delays, likenesses = [], []
    for start in range(0, len(said), length):
        around = heard[usual + start - reach : usual + start + length + reach]
        at, likeness = sound.find(said[start : start + length], around, NARROW_HZ)
        delays.append(usual + at - 2 * reach)
        likenesses.append(likeness)

    def quality(first: int, count: int) -> float:
        # Any holes stay in what is scored.
        start, end = first * length, (first + count) * length
        span = heard[reach + start + delays[first] : reach + end + delays[first + count - 1]]
        # PESQ has no score for silence, which counts as the worst.
        return float(pesq(NARROW_HZ, said[start:end], span, "nb")) if span.any() else 1.0

    firsts = range(0, len(delays), SCORED_STRETCHES)
    mean = statistics.mean(quality(first, SCORED_STRETCHES) for first in firsts)
    delays_s = [delay / NARROW_HZ for delay in delays]
    return (mean, quality(0, len(delays))), delays_s, min(likenesses) >= LEAST_LIKENESS


def codec2(baud: int, turns: list[Turn]) -> str:
    """Its best mode that the channel carries live in the longest frames, or else its slowest."""
    data_bytes, frame_bytes, keying_s = 256, 276, 0.8
    carried_bps = 8 * data_bytes / (8 * frame_bytes / baud + keying_s)
    # A TNC sends all the frames that wait in one transmission, so keying costs at most a third.
    carried_bps = max(carried_bps, 2 / 3 * baud * data_bytes / frame_bytes)
    fitting = [rate for rate in CODEC2_RATES if rate <= carried_bps]

    def quality(rate: int) -> float:
        codec = Codec("Codec 2", rate)
        return statistics.mean(
            score(it.said, scoring.through(codec, it.said))[0][0] for it in turns
        )

    best, rate = max((quality(rate), rate) for rate in fitting or CODEC2_RATES[:1])
    return f"{best:.2f} at {rate} bit/s" + ("" if fitting else ", not live")


def report(row: Row, turns: list[Turn]) -> list[object]:
    qualities = [turn.pesq for turn in turns]
    firsts, lasts = ([turn.delays_s[at] for turn in turns] for at in (0, -1))
    grown = sum(last > first + TOLERANCE_S for first, last in zip(firsts, lasts, strict=True))
    quality, delay_s = statistics.mean(qualities), statistics.median(firsts)
    whole = sum(turn.is_whole for turn in turns)
    for is_missed, goal in (
        (quality < row.least_pesq, f"PESQ of {row.least_pesq}"),
        (
            row.most_delay_s is not None and delay_s > row.most_delay_s,
            f"delay of {row.most_delay_s} s",
        ),
        (statistics.median(lasts) > delay_s + TOLERANCE_S, "delay that does not grow"),
        (whole < len(turns), "every word"),
    ):
        if is_missed:
            print(f"{row.baud} baud misses its goal: {goal}", file=sys.stderr)

    def spread(values: list[float]) -> str:
        return f"{statistics.median(values):.1f} ({min(values):.1f} to {max(values):.1f})"

    return [
        row.baud,
        turns[0].speech_bps,
        f"{quality:.2f} ({min(qualities):.2f} to {max(qualities):.2f})",
        f"{statistics.mean(turn.unbroken_pesq for turn in turns):.2f}",
        codec2(row.baud, turns),
        spread(firsts),
        spread(lasts),
        grown,
        f"{sum(turn.stalled_s > 0 for turn in turns)}, {max(turn.stalled_s for turn in turns):.1f} s",
        whole,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path, help="a folder with at least a minute of speech")
    parser.add_argument(
        "--rounds", type=int, default=8, help="each takes the next minute, or starts again"
    )
    parser.add_argument(
        "--baud", type=int, choices=[row.baud for row in ROWS], help="only this row"
    )
    parser.add_argument(
        "--channel",
        type=Path,
        help="a program to use in place of air.py, which takes the same --baud",
    )
    parser.add_argument("--persist", help="Direwolf's PERSIST, for air.py")
    args = parser.parse_args()
    speech = np.concatenate([sound.read(path, NARROW_HZ) for path in sound.files_in(args.speech)])
    length = TURN_S * NARROW_HZ
    pieces = [
        speech[start : start + length] for start in range(0, len(speech) - length + 1, length)
    ]
    if len(pieces) < 2:
        raise SystemExit(f"error: {args.speech} holds less than a minute of speech")
    channel = [sys.executable, str((args.channel or Path(__file__).with_name("air.py")).resolve())]
    channel += ["--persist", args.persist] if args.persist else []

    def measure(row: Row) -> list[object]:
        pairs = [
            [pieces[(2 * index + side) % len(pieces)] for side in (0, 1)]
            for index in range(args.rounds)
        ]
        # The TNCs mostly wait, so eight rounds at once take about one core.
        with ThreadPoolExecutor(8) as pool:
            rounds = []
            for said in pairs:
                rounds.append(pool.submit(exchange, row, said, channel))
                # Direwolf seeds its random waits with the second in which it starts.
                time.sleep(3)
            recordings = [recording for done in rounds for recording in done.result()]
        return report(row, [judge(recording) for recording in recordings])

    head = [
        "baud",
        "bit/s",
        "PESQ",
        "at once",
        "Codec 2",
        "delay at the start, s",
        "at the end",
        "grew",
        "stalled, longest",
        "whole",
    ]
    table.show(
        f"Radio, {2 * args.rounds} turns",
        head,
        (measure(row) for row in ROWS if args.baud in (None, row.baud)),
    )


if __name__ == "__main__":
    main()
