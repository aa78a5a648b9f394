"""A second decoder, written from docs/mw-file.md and docs/frame.md, to show that they suffice.

Usage: decoder.py IN.mw MODELS_FOLDER > samples.f32
"""

import io
import struct
import sys
from collections import namedtuple
from pathlib import Path

import numpy as np

Band = namedtuple("Band", "rate n alpha taps centres model")
BANDS = [
    Band(8000, 80, 0.36, 32, [250, 750, 1300, 1950, 2650, 3450], "narrow-1.bin"),
    Band(16000, 160, 0.48, 64, [250, 800, 1500, 2500, 3900, 6000], "wide-2.bin"),
]
Hop = namedtuple("Hop", "c v f0")
QUIET = Hop(np.r_[-14.0, np.zeros(31)], np.zeros(6), 150.0)
PADE = np.array([0.4999391, 0.1107098, 0.01369984, 0.0009564853, 0.00003041721])


class Stored(io.BytesIO):
    def count(self):
        first = self.read(1)[0]
        return first if first < 251 else int.from_bytes(self.read(2 * (first - 250)), "little")

    def floats(self, count):
        return np.frombuffer(self.read(4 * count), "<f4").astype(float)

    def bytes_and_scales(self) -> tuple[np.ndarray, np.ndarray]:
        columns, scales = self.count(), self.floats(self.count())
        strips = np.frombuffer(self.read(64 * self.count()), np.int8).reshape(-1, len(scales), 64)
        return np.hstack(strips)[:, :columns].astype(np.int64), scales[:, None]


class Model(Stored):
    def __init__(self, path):
        super().__init__(path.read_bytes())
        self.network()
        stages = [self.bytes_and_scales() for _ in range(self.count())]
        self.stage_bytes = [steps for steps, _ in stages]
        self.stages = [steps * scales for steps, scales in stages]
        self.hidden, self.bypass, self.output = self.network()
        self.silence = self.floats(64)
        self.noise = self.matrix()
        assert not self.read()

    def matrix(self):
        return np.multiply(*self.bytes_and_scales())

    def layer(self):
        return Layer(self.matrix(), self.floats(self.count()))

    def network(self):
        return [self.layer() for _ in range(self.count())], self.layer(), self.matrix()


class Layer:
    def __init__(self, weights, bias):
        self.weights, self.bias, self.before = weights, bias, np.zeros(len(weights))

    def __call__(self, now):
        n, before, self.before = len(self.bias), self.before, now
        return self.bias + now @ self.weights[:, :n] + before @ self.weights[:, n : 2 * n]


def parameters(model, frames):
    p, lead = np.zeros(8), [b"\0\0"] * 8
    for index, frame in enumerate(lead + frames):
        silent = frame.startswith(b"\0\0")
        z = model.silence if silent else sum(model.stages[i][:, e] for i, e in enumerate(frame))
        p = np.r_[p[4:], z[60:]]
        s = 25 * np.diff(p[3:])
        x = np.r_[z[:60], s / (1 + 0.3 * abs(s)), 0.6 * p[4:].sum(), np.zeros(15)]
        x[63 + (16 if silent else len(frame))] = 2
        u = x
        for layer in model.hidden:
            u = np.maximum(layer(u), 0)
        y = model.bypass(x) + u @ model.output[:, :160]
        if index < len(lead):
            continue
        for h, o in enumerate(y.reshape(4, 40)):
            c = np.r_[min(1.5 * o[0] - 4.96, 0), 2 * o[1:32] / np.arange(3, 34)]
            f0 = np.clip(160 * np.exp(p[2 + h] + 0.02 * o[38]), 50, 540)
            yield QUIET if silent else Hop(c, 1 / (1 + np.exp(-3 * o[32:38])), f0)


def pulse(band, q, gains):
    t = np.arange(band.taps) - band.taps / 2 + (q + 0.5) / 32
    turns = 2 * np.array(band.centres)[:, None] / band.rate
    middles = (turns[:-1] + turns[1:]) / 2
    edges = middles * np.sinc(middles * t) * np.sinc((turns[1:] - middles) * t)
    return np.cos(np.pi * t / band.taps) * (gains @ np.diff([0 * t, *edges, np.sinc(t)], axis=0))


def excitation(band, noise, hops):
    n, phase = band.n, 0.0
    out = np.zeros((len(hops) - 1) * n + band.taps)
    for index, (a, b) in enumerate(zip(hops, hops[1:], strict=False)):
        for i in range(n):
            r = min((i + band.taps / 2) / n, 1)
            d = (a.f0 + r * (b.f0 - a.f0)) / band.rate
            phase += d
            if phase >= 1:
                phase -= 1
                gains = np.sqrt(np.maximum(a.v + r * (b.v - a.v), 0) / d)
                out[index * n + i :][: band.taps] += pulse(band, min(32 * phase // d, 31), gains)
        stretch = noise[:, index * n % (noise.shape[1] - 320) :][:, :n]
        ends = [np.sqrt(1 - e.v) @ stretch - np.sqrt(e.v[0] * e.f0 / band.rate) for e in (a, b)]
        out[index * n :][:n] += ends[0] + (ends[1] - ends[0]) * np.arange(n) / n
    return out[: -band.taps].reshape(-1, n)


def coefficients(alpha, c):
    b = c.copy()
    for m in reversed(range(31)):
        b[m] -= alpha * b[m + 1]
    turn = np.exp(-1j * np.pi * (np.arange(128) + 0.5) / 128)
    sections = np.zeros((3, 32))
    sections[0, 1] = np.clip(b[1], -5.5 / (1 + alpha), 5.5 / (1 + alpha))
    sections[1, 1:4] = b[1:4] - sections[0, 1:4]
    sections[2, 4:] = b[4:]
    for section in sections:
        peak = abs((alpha + turn) * np.polyval(section[::-1], turn)).max()
        section *= 6.5 / max(peak, 6.5)
    return np.r_[b[0], sections[:, 1:].flat]


def mlsa(alpha, hops, excitation):
    # One sample moves the outputs of Φ[1..32] on by phi @ step + input * feed.
    step, feed = np.zeros((31, 31)), (1 - alpha**2) * (-alpha) ** np.arange(31)
    step[0, 0] = alpha
    for m in range(1, 31):
        step[:, m] = -alpha * step[:, m - 1]
        step[m - 1 : m + 1, m] += [1, alpha]
    phi, inputs = np.zeros((3, 5, 31)), np.zeros((3, 5))
    ends = [coefficients(alpha, hop.c) for hop in hops]
    for index, samples in enumerate(excitation):
        if max(hops[index].c[0], hops[index + 1].c[0]) <= -14:
            phi[:], inputs[:] = 0, 0
            yield from 0 * samples
            continue
        for i, x in enumerate(samples):
            b = ends[index] + (ends[index + 1] - ends[index]) * i / len(samples)
            phi = phi @ step + inputs[:, :, None] * feed
            x *= np.exp(b[0])
            for number, section in enumerate(b[1:].reshape(3, 31)):
                w = phi[number] @ section
                u = x + (PADE * w) @ [1, -1, 1, -1, 1]
                inputs[number, 0], inputs[number, 1:] = u, w[:4]
                x = u + PADE @ w
            yield x


def main():
    data = Path(sys.argv[1]).read_bytes()
    magic, version, _, band, size, samples = struct.unpack_from("<4s4BQ", data)
    assert (magic, version) == (b"\x89MW\n", 1)
    band = BANDS[band]
    model = Model(Path(sys.argv[2], band.model))
    hops = [QUIET, *parameters(model, [data[i : i + size] for i in range(16, len(data), size)])]
    sound = np.fromiter(mlsa(band.alpha, hops, excitation(band, model.noise, hops)), "<f4")
    sys.stdout.buffer.write(sound.clip(-1, 1)[48 * band.rate // 1000 :][:samples].tobytes())


if __name__ == "__main__":
    main()
