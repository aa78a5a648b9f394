"""Sends speech through a codec, and scores what comes out."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
import pesq
import pystoi
import sound
from programs import Codec, run


@dataclass(frozen=True)
class Condition:
    """What is done to the speech before the codec."""

    gain_db: float = 0.0
    telephone: bool = False
    # Each file gets the next of these at 10 dB SNR, and is scored against its clean self.
    noises: tuple[Path, ...] = ()


@dataclass(frozen=True)
class Scores:
    """A value for each file."""

    pesq: sound.Sound
    estoi: sound.Sound
    level_change_db: sound.Sound


CLEAN = Condition()


@cache
def score(codec: Codec, files: tuple[Path, ...], condition: Condition = CLEAN) -> Scores:
    with ProcessPoolExecutor() as pool:
        rows = pool.map(partial(score_file, codec, condition), range(len(files)), files)
        return Scores(*np.array(list(rows)).T)


def score_file(codec: Codec, condition: Condition, index: int, path: Path) -> list[float]:
    rate_hz = codec.rate_hz
    clean = sound.read(path, rate_hz) * 10 ** (condition.gain_db / 20)
    if condition.telephone:
        clean = sound.telephone(clean, rate_hz)
    sent = clean = sound.to_pcm(clean) / sound.FULL_SCALE
    if condition.noises:
        noise = sound.read(condition.noises[index % len(condition.noises)], rate_hz)
        sent = sound.with_noise(clean, noise, 10)
    heard = sound.without_delay(through(codec, sent), clean, rate_hz)
    try:
        quality = pesq.pesq(rate_hz, clean, heard, "wb" if rate_hz == sound.WIDE_HZ else "nb")
    except pesq.PesqError as error:
        raise SystemExit(f"error: PESQ cannot score {path}: {error}") from error
    intelligibility = pystoi.stoi(clean, heard, rate_hz, extended=True)
    return [quality, intelligibility, sound.level_db(heard) - sound.level_db(sent)]


def through(codec: Codec, speech: sound.Sound) -> sound.Sound:
    with tempfile.TemporaryDirectory() as name:
        folder, source = Path(name), f"in.{codec.ending}"
        # The padding flushes the last words out of codecs that keep their delay.
        sound.write(folder / source, np.pad(speech, (0, codec.rate_hz // 10)), codec.rate_hz)
        for command in codec.commands(source):
            run(command, folder)
        if codec.ending == "raw":
            return np.fromfile(folder / "out.raw", np.int16) / sound.FULL_SCALE
        return sound.read(folder / "out.wav", codec.rate_hz)
