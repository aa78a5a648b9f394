"""The errors of `melwire analyze` against true pitch tracks."""

import io
from pathlib import Path

import numpy as np
import sound
import table
from programs import MELWIRE, run

REFERENCE_PERIOD_S = 0.015
HOP_S = 0.01
GROSS_ERROR = 0.2


def tracks(path: Path) -> sound.Sound:
    """The true F0 and the nearest hop's, in two rows. 0 is unvoiced."""
    reference = path.with_suffix(".f0ref")
    if not reference.is_file():
        raise SystemExit(f"error: {path.name} has no {reference.name} beside it")
    truth = np.loadtxt(reference)
    text = run([MELWIRE, "analyze", str(path)], path.parent).stdout
    found = np.genfromtxt(io.BytesIO(text), delimiter=",", names=True)["f0_hz"]
    hops = np.rint(np.arange(len(truth)) * REFERENCE_PERIOD_S / HOP_S).astype(int)
    return np.array([truth, found[np.minimum(hops, len(found) - 1)]])


def errors(folder: Path) -> None:
    truth, found = np.hstack([tracks(path) for path in sound.files_in(folder)])
    both = (truth > 0) & (found > 0)
    wrong_voicing = np.mean((truth > 0) != (found > 0))
    gross = np.mean(np.abs(found[both] / truth[both] - 1) > GROSS_ERROR)
    head = ["frames", "wrong voicing", "errors over 20 %, of the frames voiced in both"]
    table.show(
        "Pitch", head, [[len(truth), f"{100 * wrong_voicing:.2f} %", f"{100 * gross:.2f} %"]]
    )
