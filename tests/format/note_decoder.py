"""A second decoder of notes, written from docs/note-format.md, to show that it suffices.

Usage: note_decoder.py MODELS_FOLDER < lines.txt > frames.txt

It reads a packet from each line, and prints a frame on each, in hexadecimal.
"""

import binascii
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from decoder import Model, Stored
from numpy.typing import NDArray

Integers = NDArray[np.int64]

PRIORS = {1: "narrow-1", 2: "wide-2"}
DIGITS = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz"
SILENT = [0, 0]


def limit(x: Any) -> Any:
    return np.clip(x, -32767, 32767)


def halve(t: Any) -> Any:
    p = t % 256
    return (65536 - 172 * p + (44 * p * p >> 8)) >> np.minimum(t >> 8, 17)


def amplify(x: Any, g: Any) -> Any:
    return limit(x * halve(np.maximum(1280 - g, 0)) >> 11)


class Layer(NamedTuple):
    weights: Integers
    shifts: Integers
    bias: Integers

    def __call__(self, u: Integers) -> Any:
        return limit((u @ self.weights >> self.shifts) + self.bias)


class Network(NamedTuple):
    hidden: list[Layer]
    output: Layer
    bypass: Layer

    def __call__(self, x: Integers) -> Any:
        u = x
        for layer in self.hidden:
            u = np.maximum(layer(u), 0)
        return limit(self.output(u) + self.bypass(x))


class Prior(Stored):
    def __init__(self, folder: Path, number: int) -> None:
        super().__init__((folder / f"{PRIORS[number]}-prior.bin").read_bytes())
        assert self.read(2)[0] == number
        self.entry_network, self.priority_network = self.network(), self.network()
        self.stages = [
            (self.integers(64), self.layer(), self.integers(1024).reshape(4, 256))
            for _ in range(self.count())
        ]
        assert not self.read()
        self.codebooks = Model(folder / f"{PRIORS[number]}.bin").stage_bytes

    def integers(self, count: int) -> Integers:
        stored = np.array([self.count() for _ in range(count)])
        return np.where(stored % 2, -(stored + 1) // 2, stored // 2)

    def layer(self) -> Layer:
        weights, _ = self.bytes_and_scales()
        shifts = np.array(list(self.read(self.count())))
        return Layer(weights, shifts, self.integers(self.count()))

    def network(self) -> Network:
        return Network([self.layer() for _ in range(self.count())], self.layer(), self.layer())


class RangeDecoder:
    def __init__(self, data: bytes) -> None:
        self.data, self.least, self.most, self.range = iter(data), 0, 0, 1
        for _ in range(5):
            self.shift()

    def shift(self) -> None:
        byte = next(self.data, None)
        self.least = 256 * self.least + (byte or 0)
        self.most = 256 * self.most + (255 if byte is None else byte)
        self.range *= 256

    def entry(self, f: Integers) -> int | None:
        step = self.range // int(f.sum())
        ends = step * f.cumsum()
        e = int((ends <= self.least).sum())
        if e == 256 or ends[e] <= self.most:
            return None
        self.range = step * int(f[e])
        self.least -= int(ends[e]) - self.range
        self.most -= int(ends[e]) - self.range
        while self.range < 2**32:
            self.shift()
        return e


class Block:
    def __init__(self, folder: Path, data: bytes) -> None:
        word = int.from_bytes(data[:2], "big")
        self.prior, self.grade, count = Prior(folder, word >> 12), word >> 9 & 7, word % 512 + 1
        self.frames: list[list[int]] = [[] for _ in range(count)]
        self.latents = np.zeros((count, 64), np.int64)
        decoder = RangeDecoder(data[2:])
        for t in self.order():
            e, k = decoder.entry(self.frequencies(t)), len(self.frames[t])
            if e is None:
                break
            self.latents[t] += (self.prior.codebooks[k][:, e] * self.prior.stages[k][0] + 128) >> 8
            self.frames[t].append(e)

    def order(self) -> Iterator[int]:
        every = range(len(self.frames))
        yield from [*every[0::4], *every[2::4], *every[1::2]]
        priorities = {t: self.prior.priority_network(self.input(t))[0] for t in every}
        while priorities:
            t = max(priorities, key=lambda t: (priorities[t], -t))
            yield t
            if len(self.frames[t]) == 16 or self.frames[t] == SILENT:
                del priorities[t]
            else:
                priorities[t] = self.prior.priority_network(self.input(t))[0]

    def at(self, t: int) -> list[int]:
        return self.frames[t] if 0 <= t < len(self.frames) else []

    def input(self, t: int) -> Integers:
        k, z, started = len(self.frames[t]), self.latents[t], sum(map(bool, self.frames))
        mean = self.latents.sum(0) * (65536 // max(started, 1)) >> 16

        def closest(side: int, least: int) -> Any:
            others = (t + side * away for away in range(least, 5))
            return next((self.latents[other] for other in others if self.at(other)), mean)

        far = (closest(-1, 2) + closest(1, 2)) >> 1
        x = np.r_[z, closest(-1, 1) - z, closest(1, 1) - z, far - z, mean - z, np.zeros(48, int)]
        x[320 + k] = x[354 + self.grade] = 512
        for side, flags, two_away in [(-1, 336, 362), (1, 345, 363)]:
            other = self.at(t + side)
            r = 7 if not other else 8 if other == SILENT else min(max(len(other) - k + 3, 0), 6)
            x[flags + r], x[two_away] = 512, 256 * bool(self.at(t + 2 * side))
        x[364] = 8192 // (16 + started)
        x[365] = 128 * sum(map(len, self.frames)) // max(started, 1) - 128 * k
        return x

    def frequencies(self, t: int) -> Any:
        own, repeats = self.frames[t], np.zeros((4, 256), np.int64)
        k, telling = len(own), min(len(own), 2) - 1
        for index, other in enumerate(self.frames):
            if len(other) > k:
                away, alike = abs(index - t), k > 0 and other[telling] == own[telling]
                counts = repeats[:, other[k]]
                counts += (16 - (counts >> 2)) * [True, alike, away == 1, away <= 4]
        o, (_, table, pitches) = self.prior.entry_network(self.input(t)), self.prior.stages[k]
        logits = table(amplify(o[:48], o[60]))
        logits -= (amplify(limit(o[48:52, None] - pitches), o[52:56, None]) ** 2 >> 8).sum(0)
        logits += (o[56:60, None] * repeats >> 4).sum(0)
        return 1 + halve(logits.max() - logits)


def times(a: int, b: int) -> int:
    """The product in GF(256)."""
    product = 0
    for bit in reversed(range(8)):
        product = product << 1 ^ 0x11D * (product >> 7) ^ a * (b >> bit & 1)
    return product


def interpolate(payloads: dict[int, bytes], x: int) -> bytes:
    """The polynomials through `payloads` at `x`, by Lagrange's formula."""
    result = bytes(len(next(iter(payloads.values()))))
    for i, payload in payloads.items():
        weight = 1
        for j in payloads.keys() - {i}:
            weight = times(weight, next(q for q in range(256) if times(q, i ^ j) == x ^ j))
        result = bytes(a ^ times(weight, b) for a, b in zip(result, payload, strict=True))
    return result


def packet_of(line: str) -> bytes:
    mark, digits = line.split("-")
    assert mark == f"mw{len(digits)}"
    number = sum(DIGITS.index(digit) * 58**place for place, digit in enumerate(reversed(digits)))
    return number.to_bytes((number.bit_length() + 7) // 8, "big")


def main() -> None:
    payloads, times_stated, ids, count = {}, {}, set(), 0
    for packet in map(packet_of, sys.stdin.read().split()):
        assert binascii.crc_hqx(packet[:4] + packet[6:], 0xFFFF) == int.from_bytes(packet[4:6], "big")
        word = int.from_bytes(packet[:3], "big")
        version, role, number, time = word >> 22, word >> 20 & 3, word >> 9 & 2047, word % 512
        assert version == 1
        ids.add(packet[3])
        count = count if role == 1 else number + 1
        payloads[[0, number, number, count + time][role]] = packet[6:]
        if role < 3:
            times_stated[number if role else count] = time
    enough = dict(sorted(payloads.items())[:count])
    blocks = [payloads.get(index) or interpolate(enough, index) for index in range(count)]
    assert ids == {binascii.crc_hqx(b"".join(blocks), 0xFFFF) % 256}
    frames: list[list[int]] = []
    for index, block in enumerate(blocks):
        frames += Block(Path(sys.argv[1]), block).frames
        assert times_stated.get(index + 1) in (None, len(frames) % 512)
    print("\n".join(bytes(frame).hex() for frame in frames))


if __name__ == "__main__":
    main()
