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
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scoring
import sound
import table
from air import KISS_PORTS
from pesq import pesq
from programs import MELWIRE, Codec, run
from sound import NARROW_HZ, Sound

TURN_S, STRETCH_S, LEAD_S = 30, 3, 2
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
class Turn:
    """What became of one station's speech."""

    said: Sound
    pesq: float
    # From mouth to ear, for each stretch.
    delays_s: list[float]
    is_whole: bool
    stalled_s: float
    speech_bps: int


def exchange(row: Row, said: list[Sound], channel: list[str]) -> list[Turn]:
    starts_s = [LEAD_S, LEAD_S + TURN_S + row.patience_s]
    duration_s = starts_s[1] + TURN_S + row.patience_s
    with tempfile.TemporaryDirectory() as name:
        folder, stations = Path(name), []
        for side, port in enumerate(KISS_PORTS):
            sound.write(folder / f"said{side}.wav", np.pad(said[side], (starts_s[side] * NARROW_HZ, 0)), NARROW_HZ)
            stations.append(
                f"{shlex.quote(MELWIRE)} radio --kiss 127.0.0.1:{port} --callsign N0CALL-{side + 1} "
                f"--link-rate {row.baud} --input said{side}.wav --output heard{side}.wav "
                f"--stats {side}.json --duration {duration_s}"
            )
        script = f"{stations[0]} & {stations[1]} && wait $!"
        run([*channel, "--baud", str(row.baud), "--", "sh", "-c", script], folder)
        stats = [json.loads((folder / f"{side}.json").read_text()) for side in (0, 1)]
        turns = []
        for talker, listener in ((0, 1), (1, 0)):
            said_at_s = stats[talker]["started_unix_s"] + starts_s[talker] - stats[listener]["started_unix_s"]
            heard = sound.read(folder / f"heard{listener}.wav", NARROW_HZ)[round(said_at_s * NARROW_HZ) :]
            quality, delays_s, is_alike = score(said[talker], heard)
            is_whole = is_alike and stats[listener]["frames_played"] == stats[talker]["frames_sent"]
            stalled_s, speech_bps = stats[listener]["radio"]["stalled_s"], stats[talker]["codec_bps"]
            turns.append(Turn(said[talker], quality, delays_s, is_whole, stalled_s, speech_bps))
        return turns


def score(said: Sound, heard: Sound) -> tuple[float, list[float], bool]:
    """PESQ, each stretch's delay, and whether all were found. `heard` starts when `said` did."""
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
    # Any holes stay in what is scored.
    turn = heard[reach + delays[0] : reach + delays[-1] + len(said)]
    delays_s = [delay / NARROW_HZ for delay in delays]
    return pesq(NARROW_HZ, said, turn, "nb"), delays_s, min(likenesses) >= LEAST_LIKENESS


def codec2(baud: int, turns: list[Turn]) -> str:
    """Its best mode that the channel carries live in the longest frames, or else its slowest."""
    data_bytes, frame_bytes, keying_s = 256, 276, 0.8
    carried_bps = 8 * data_bytes / (8 * frame_bytes / baud + keying_s)
    # A TNC sends all the frames that wait in one transmission, so keying costs at most a third.
    carried_bps = max(carried_bps, 2 / 3 * baud * data_bytes / frame_bytes)
    fitting = [rate for rate in CODEC2_RATES if rate <= carried_bps]

    def quality(rate: int) -> float:
        heard = [scoring.through(Codec("Codec 2", rate), turn.said) for turn in turns]
        return statistics.mean(pesq(NARROW_HZ, t.said, h, "nb") for t, h in zip(turns, heard, strict=True))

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
        (row.most_delay_s is not None and delay_s > row.most_delay_s, f"delay of {row.most_delay_s} s"),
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
        codec2(row.baud, turns),
        spread(firsts),
        spread(lasts),
        f"{grown} of {len(turns)}",
        spread([turn.stalled_s for turn in turns]),
        f"{whole} of {len(turns)}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path, help="a folder with at least a minute of speech")
    parser.add_argument("--rounds", type=int, default=4, help="each takes the next minute, or starts again")
    parser.add_argument("--baud", type=int, choices=[row.baud for row in ROWS], help="only this row")
    parser.add_argument("--channel", type=Path, help="a program to use in place of air.py, with its arguments")
    args = parser.parse_args()
    speech = np.concatenate([sound.read(path, NARROW_HZ) for path in sound.files_in(args.speech)])
    length = TURN_S * NARROW_HZ
    pieces = [speech[start : start + length] for start in range(0, len(speech) - length + 1, length)]
    if len(pieces) < 2:
        raise SystemExit(f"error: {args.speech} holds less than a minute of speech")
    channel = [sys.executable, str((args.channel or Path(__file__).with_name("air.py")).resolve())]

    def measure(row: Row) -> list[object]:
        pairs = [[pieces[(2 * index + side) % len(pieces)] for side in (0, 1)] for index in range(args.rounds)]
        # The TNCs mostly wait, so four rounds at once take about half a core.
        with ThreadPoolExecutor(4) as pool:
            rounds = pool.map(lambda said: exchange(row, said, channel), pairs)
            return report(row, [turn for turns in rounds for turn in turns])

    head = ["baud", "bit/s", "PESQ", "Codec 2", "delay at the start, s", "at the end", "grew", "stalled, s", "whole"]
    table.show("Radio", head, (measure(row) for row in ROWS if args.baud in (None, row.baud)))


if __name__ == "__main__":
    main()
