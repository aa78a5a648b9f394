"""Compares the simulator's estimate of a call's PESQ with PESQ itself, on the calls that it has recorded."""

import argparse
import statistics
from pathlib import Path

import numpy as np
import sound
from calls import CALL_S, LONGEST_DELAY_S, RATE_HZ, STRETCH_S, score_stretch


def measure(said_path: Path, heard_path: Path) -> float:
    said, heard = sound.read(said_path, RATE_HZ), sound.read(heard_path, RATE_HZ)
    heard = np.pad(heard, (0, (CALL_S + LONGEST_DELAY_S) * RATE_HZ))
    length, reach = STRETCH_S * RATE_HZ, (STRETCH_S + LONGEST_DELAY_S) * RATE_HZ
    starts = range(0, CALL_S * RATE_HZ, length)
    return statistics.mean(score_stretch(said[at : at + length], heard[at : at + reach])[0] for at in starts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="what the benchmark `links` has recorded")
    notes = sorted(parser.parse_args().folder.glob("*.txt"))
    if len(notes) < 2:
        raise SystemExit("error: the folder holds no recorded calls")
    estimated = np.array([float(note.read_text()) for note in notes])
    sounds = [[note.with_name(f"{note.stem}-{side}.wav") for side in ("said", "heard")] for note in notes]
    measured = np.array([measure(*pair) for pair in sounds])
    error = estimated - measured
    print(
        f"Over {len(notes)} directions of calls, the estimate is {error.mean():+.2f} from PESQ, "
        f"with a standard deviation of {error.std():.2f} "
        f"and a correlation of {np.corrcoef(estimated, measured)[0, 1]:.2f}."
    )


if __name__ == "__main__":
    main()
