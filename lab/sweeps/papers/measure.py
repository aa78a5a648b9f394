"""Measure the papers' claims, and print the tables of docs/papers.md."""

import argparse
import csv
import math
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

HERE = Path(__file__).resolve().parent
# Enough speech for 256 units, and quick.
UNIT_FILES = 300
PESQ = shlex.join([sys.executable, str(HERE.parent / "pesq_metric.py")])

Row = dict[str, str]


def sweep(
    args: argparse.Namespace,
    name: str,
    folder: Path,
    pesq: bool = False,
    wide: bool = False,
) -> list[Row]:
    """Run NAME.toml, and return its summary."""
    text = (HERE / f"{name}.toml").read_text(encoding="utf-8")
    if pesq and args.pesq:
        text += f"[[metric]]\nname = 'pesq'\nrun = '''{PESQ} {{reference}} {{degraded}}'''\n"
    config, report = args.out / f"{name}.toml", args.out / (name + "-wide" * wide)
    config.write_text(text, encoding="utf-8")
    command = [args.melwire, "sweep", folder, "--config", config, "--out", report]
    subprocess.run(command + ["--wide"] * wide, check=True, stdout=subprocess.DEVNULL)
    with (report / "summary.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def print_table(title: str, headings: list[str], rows: Iterable[list[str]]) -> None:
    print(f"\n{title}\n")
    for row in [headings, ["---"] * len(headings), *rows]:
        print("| " + " | ".join(row) + " |", flush=True)


def print_summary(title: str, rows: list[Row], places: dict[str, int]) -> None:
    """Print each column in `places` that was measured, with its 95 % interval."""

    def cell(row: Row, key: str) -> str:
        values = (row[key], row[f"{key}_ci95"])
        return " ± ".join(f"{float(value):.{places[key]}f}" for value in values if value)

    keys = [key for key in places if key in rows[0]]
    cells = ([row["condition"], *(cell(row, key) for key in keys)] for row in rows)
    print_table(title, ["condition", *keys], cells)


def rate_for(curve: list[Row], metric: str, target: float) -> float | None:
    """The lowest bitrate at which a curve crosses `target`, interpolated in log bitrate."""
    points = sorted((math.log(float(row["bitrate"])), float(row[metric])) for row in curve)
    for (low, before), (high, after) in pairwise(points):
        if before != after and min(before, after) <= target <= max(before, after):
            return math.exp(low + (high - low) * (target - before) / (after - before))
    return None


def print_rates(rows: list[Row]) -> None:
    """Print Imai's rate as a share of the rate at which each baseline does as well."""

    def select(method: str, *settings: str) -> list[Row]:
        return [
            row
            for row in rows
            if row["method"] == method and set(settings) <= set(row["settings"].split())
        ]

    def share(imai: Row, curve: list[Row], metric: str) -> str:
        rate = rate_for(curve, metric, float(imai[metric]))
        return f"{100 * float(imai['bitrate']) / rate:.0f} %" if rate else "never"

    baselines = [("cepstral", 25), ("cepstral", 15), ("lpc", 10), ("lpc", 14)]
    table = []
    for coding in ("coding=fixed", "coding=entropy"):
        (imai,) = select("imai", coding, "step=0.25")
        curves = [select(method, coding, f"order={order}") for method, order in baselines]
        for metric in filter(imai.get, ("pesq", "estoi", "mcd_db")):
            start = [coding, f"{float(imai['bitrate']):.0f}", metric]
            table.append(start + [share(imai, curve, metric) for curve in curves])
    names = [f"{method} order={order}" for method, order in baselines]
    print_table("Imai's rate", ["imai", "bitrate", "equal in", *names], table)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path, help="a folder of speech to score on")
    parser.add_argument("training", type=Path, help="other speech, for the residual units")
    parser.add_argument("pitch", type=Path, help="speech with .f0ref files, a line every 15 ms")
    parser.add_argument("--out", type=Path, required=True, help="a folder for the reports")
    parser.add_argument("--melwire", default="melwire", help="the binary")
    parser.add_argument("--pesq", action="store_true", help="add PESQ, from the pesq package")
    args = parser.parse_args()
    if not shutil.which(args.melwire):
        parser.error(f"{args.melwire} is not installed; name it with --melwire")
    args.out.mkdir(parents=True, exist_ok=True)
    quality = {"pesq": 2, "estoi": 3, "mcd_db": 2}

    print_rates(sweep(args, "rates", args.speech, pesq=True))
    print_summary(
        "Order 11 against order 25",
        sweep(args, "order", args.speech, pesq=True),
        {"bitrate": 0} | quality,
    )
    errors = {"rule_missed_percent": 1, "rule_false_percent": 1}
    print_summary("Voicing rules", sweep(args, "voicing", args.pitch), errors)
    for wide in (False, True):
        rows = sweep(args, "synthesis", args.speech, pesq=True, wide=wide)
        columns = {"envelope_db": 2, "pesq": 2, "estoi": 3, "synthesis_speed": 0}
        print_summary(f"Synthesis at {16 if wide else 8} kHz", rows, columns)
    units = [args.melwire, "units", args.training, args.out / "speech.units", "--wide"]
    subprocess.run([*units, "--limit", str(UNIT_FILES)], check=True)
    rows = sweep(args, "excitations", args.speech, pesq=True)
    print_summary("MFCC excitations", rows, quality | {"envelope_db": 2})


if __name__ == "__main__":
    try:
        main()
    except subprocess.CalledProcessError as error:
        sys.exit(error.returncode)
