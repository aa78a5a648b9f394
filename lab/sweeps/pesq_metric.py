"""Print the PESQ of DEGRADED.wav against REFERENCE.wav: P.862 at 8 kHz, P.862.2 at 16 kHz.

PESQ is not part of Melwire. Read its licence, then `pip install pesq soundfile`.
"""

import sys

import soundfile
from pesq import pesq


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit("usage: pesq_metric.py REFERENCE.wav DEGRADED.wav")
    reference, rate = soundfile.read(sys.argv[1])
    degraded, _ = soundfile.read(sys.argv[2])
    print(pesq(rate, reference, degraded, "wb" if rate == 16000 else "nb"))


if __name__ == "__main__":
    main()
