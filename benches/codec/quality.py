"""Quality against bitrate, and under harder conditions."""

from pathlib import Path

import table
from programs import NOTES, USUAL, Codec
from scoring import CLEAN, Condition, score
from sound import NARROW_HZ, WIDE_HZ

Files = tuple[Path, ...]

BITRATES = {
    NARROW_HZ: {
        "Melwire": list(range(400, 3201, 200)),
        NOTES: [200, 300, 400, 600, 1200],
        "Codec 2": [450, 700, 1200, 1600, 2400, 3200],
        "Speex": [2150, 3950, 5950],
        "Opus": [6000, 8000],
    },
    WIDE_HZ: {
        "Melwire": list(range(1200, 3201, 200)),
        NOTES: [600, 1200],
        "Speex": [3950, 5750, 7750],
        "Opus": [6000, 9000],
    },
}
BAND_NAMES = {NARROW_HZ: "Narrowband", WIDE_HZ: "Wideband"}


def against_bitrate(files: Files, rate_hz: int) -> None:
    def row(name: str, bitrate: int) -> list[object]:
        scores = score(Codec(name, bitrate, rate_hz), files)
        pesq = [f"{scores.pesq.mean():.3f}", f"{scores.pesq.min():.2f}"]
        return [name, bitrate, *pesq, f"{scores.estoi.mean():.3f}"]

    rows = (row(name, rate) for name, rates in BITRATES[rate_hz].items() for rate in rates)
    table.show(BAND_NAMES[rate_hz], ["codec", "bit/s", "PESQ", "worst file", "ESTOI"], rows)


def thinning(files: Files) -> None:
    def row(rate_hz: int, bitrate: int) -> list[object]:
        encoded = score(Codec("Melwire", bitrate, rate_hz), files)
        thinned = score(Codec("Melwire", bitrate, rate_hz, thinned=True), files)
        return [BAND_NAMES[rate_hz], bitrate, f"{(thinned.pesq - encoded.pesq).mean():+.2f}"]

    cases = [(NARROW_HZ, bitrate) for bitrate in (400, 600, 800, 1200, 2400)] + [(WIDE_HZ, 1200)]
    head = ["band", "bit/s", "PESQ beside encoding at that rate"]
    table.show("Thinned from 3200 bit/s", head, (row(*case) for case in cases))


def levels(files: Files) -> None:
    def row(gain_db: int) -> list[object]:
        scores = score(USUAL, files, Condition(gain_db))
        change_db = scores.level_change_db
        spread = f"{change_db.min():+.1f} to {change_db.max():+.1f}"
        return [f"{gain_db:+}", f"{scores.pesq.mean():.2f}", f"{change_db.mean():+.1f}", spread]

    head = ["gain, dB", "PESQ", "output over input, dB", "over the files"]
    table.show("Level, at 1200 bit/s", head, map(row, (-19, 0, 14)))


def hard_speech(files: Files, noises: Files) -> None:
    cases = {"telephone band": (files, Condition(telephone=True))}
    if noises:
        cases["noise at 10 dB SNR"] = (files, Condition(noises=noises))
    if children := tuple(path for path in files if path.name.startswith("child")):
        cases[f"children ({len(children)} files)"] = (children, CLEAN)
    codecs = [USUAL, Codec("Codec 2", 2400)]
    rows = (
        [name, *(f"{score(codec, *case).estoi.mean():.3f}" for codec in codecs)]
        for name, case in cases.items()
    )
    table.show("Harder speech, by ESTOI", ["speech", "Melwire 1200", "Codec 2 2400"], rows)
