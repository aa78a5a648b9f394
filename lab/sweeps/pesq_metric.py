"""Print the PESQ of DEGRADED.wav against REFERENCE.wav: P.862 at 8 kHz, P.862.2 at 16 kHz.

With no arguments it is a metric that is kept alive, and scores each pair that its input names.
PESQ is not part of Melwire. Read its licence, then `pip install pesq soundfile`.
"""

import sys

import soundfile
from pesq import PesqError, pesq


def score(reference_path: str, degraded_path: str) -> float:
    reference, rate = soundfile.read(reference_path)
    degraded, _ = soundfile.read(degraded_path)
    return float(pesq(rate, reference, degraded, "wb" if rate == 16000 else "nb"))


def main() -> None:
    if len(sys.argv) == 3:
        print(score(sys.argv[1], sys.argv[2]))
    elif len(sys.argv) == 1:
        for line in sys.stdin:
            reference, degraded = line.rstrip("\n").split("\t")
            try:
                answer = str(score(reference, degraded))
            except (PesqError, ValueError) as error:
                answer = f"no score: {error}"
            print(f"{degraded}\t{answer}", flush=True)
    else:
        sys.exit("usage: pesq_metric.py [REFERENCE.wav DEGRADED.wav]")


if __name__ == "__main__":
    main()
