"""The chart of quality against bitrate."""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from programs import NOTES, Codec
from quality import BAND_NAMES, BITRATES, Files
from scoring import score

STYLES = {
    "Melwire": ("#0072b2", "o"),
    NOTES: ("#56b4e9", "v"),
    "Codec 2": ("#d55e00", "s"),
    "Speex": ("#009e73", "^"),
    "Opus": ("#cc79a7", "D"),
}
TICKS = [200, 400, 800, 1600, 3200, 6400]


def draw(files: Files, path: Path) -> None:
    figure = Figure(figsize=(9, 6), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey="row")
    for (pesq, estoi), (rate_hz, codecs) in zip(panels.T, BITRATES.items(), strict=True):
        for name, bitrates in codecs.items():
            scores = [score(Codec(name, bitrate, rate_hz), files) for bitrate in bitrates]
            colour, marker = STYLES[name]
            style = {"color": colour, "marker": marker, "markersize": 4, "label": name}
            pesq.semilogx(bitrates, [each.pesq.mean() for each in scores], **style)
            estoi.semilogx(bitrates, [each.estoi.mean() for each in scores], **style)
        pesq.set_title(BAND_NAMES[rate_hz])
        estoi.set_xlabel("bit/s")
    for panel in panels.flat:
        panel.set_xticks(TICKS, map(str, TICKS))
        panel.minorticks_off()
        panel.grid(alpha=0.3)
    panels[0, 0].set_ylabel("PESQ")
    panels[1, 0].set_ylabel("ESTOI")
    panels[0, 0].legend()
    # Text stays text, and the same scores give the same file.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "melwire"}):
        figure.savefig(path, metadata={"Date": None})
