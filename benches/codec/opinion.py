"""Predicted opinion, by Distill-MOS, beside PESQ."""

import contextlib
import sys
from functools import cache
from typing import Any

import numpy as np
import sound
import soxr
import table
from programs import NOTES, Codec
from quality import Files
from scoring import score, through
from sound import NARROW_HZ, WIDE_HZ

# The model takes a second or so for each clip, so it hears only these.
OURS = [(NARROW_HZ, rate) for rate in (400, 600, 1200, 3200)] + [(WIDE_HZ, 1200), (WIDE_HZ, 3200)]
OTHERS = [
    *(Codec(NOTES, rate) for rate in (300, 400, 600, 1200)),
    Codec("Codec 2", 700),
    Codec("Codec 2", 1200),
    Codec("Codec 2", 3200),
    Codec("Speex", 3950),
    Codec("Opus", 6000),
    Codec("Opus", 8000),
    Codec("Speex", 5750, WIDE_HZ),
    Codec("Opus", 6000, WIDE_HZ),
    Codec("Opus", 9000, WIDE_HZ),
]


@cache
def model() -> Any:
    # PyTorch takes seconds to load, which the other parts need not wait for.
    import distillmos

    with contextlib.redirect_stdout(sys.stderr):
        return distillmos.ConvTransformerSQAModel().eval().requires_grad_(False)


def predict(speech: sound.Sound, rate_hz: int) -> float:
    import torch

    samples = soxr.resample(speech, rate_hz, WIDE_HZ).astype(np.float32)
    return float(model()(torch.from_numpy(samples)[None]))


def opinion(codec: Codec, files: Files) -> float:
    def of_clip(clean: sound.Sound) -> float:
        heard = sound.without_delay(through(codec, clean), clean, codec.rate_hz)
        return predict(heard, codec.rate_hz)

    return float(np.mean([of_clip(sound.read(path, codec.rate_hz)) for path in files]))


def measure(files: Files) -> None:
    codecs = [
        Codec("Melwire", bitrate, rate_hz, reference=reference)
        for rate_hz, bitrate in OURS
        for reference in (False, True)
    ] + OTHERS
    # Scoring forks, so it is over before PyTorch is loaded.
    scores = [score(codec, files) for codec in codecs]
    rows = (
        [
            codec,
            f"{opinion(codec, files):.2f}",
            f"{each.pesq.mean():.2f}",
            f"{each.estoi.mean():.3f}",
        ]
        for codec, each in zip(codecs, scores, strict=True)
    )
    table.show("Predicted opinion", ["codec", "opinion", "PESQ", "ESTOI"], rows)
