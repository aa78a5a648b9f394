"""Checks what callers pass, and converts it to what the native module takes."""

import numbers
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float32]
Bytes: TypeAlias = bytes | bytearray | memoryview

MAX_CHANNELS = 64
FULL_SCALE_16 = 32768
# Float recordings may pass full scale, but 40 dB over it they are integers that were not scaled.
MAX_PEAK = 100
# Converted at a time: small beside a long recording, yet seldom a wait for the GIL.
BLOCK_VALUES = 1 << 18


def whole(name: str, value: object, least: int = 1) -> int:
    """A rate or a count. Sound libraries give some as floats, such as 48000.0."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {type(value).__name__}")
    number: Any = value
    if not least <= number < 1 << 32 or number % 1:
        kind = "positive whole number" if least else "whole number from 0 and"
        raise ValueError(f"{name} must be a {kind} under 2**32, not {value}")
    return int(number)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {type(value).__name__}")
    return bool(value)


def as_bytes(name: str, value: Bytes) -> bytes:
    try:
        view = memoryview(value)
    except TypeError:
        raise TypeError(f"{name} must be bytes, not {type(value).__name__}") from None
    if view.itemsize != 1:
        raise TypeError(f"{name} must be bytes, not items of {view.itemsize} bytes each")
    return view.tobytes()


def sample_table(samples: ArrayLike) -> NDArray[Any]:
    """The samples with a column for each channel, in the type that they came in."""
    if isinstance(samples, Bytes):
        raise TypeError("samples must be an array, not bytes; numpy.frombuffer makes one")
    table = np.asarray(samples)
    if table.dtype.kind != "f" and (table.dtype.kind, table.dtype.itemsize) != ("i", 2):
        found = table.dtype.name if table.ndim else type(samples).__name__
        raise TypeError(f"samples must be an array of int16 or floats, not {found}")
    if table.ndim == 1:
        return table[:, np.newaxis]
    if table.ndim != 2 or not 1 <= table.shape[1] <= MAX_CHANNELS:
        is_transposed = table.ndim == 2 and 1 <= len(table) <= MAX_CHANNELS < table.shape[1]
        raise ValueError(
            f"samples must have the shape (n,) or (n, channels) with 1 to {MAX_CHANNELS} channels,"
            f" not {table.shape}" + "; pass samples.T" * is_transposed
        )
    return table


def interleaved(table: NDArray[Any]) -> Floats:
    """A flat copy with full scale at 1, which no other thread can change under the codec."""
    is_float = table.dtype.kind == "f"
    if is_float and table.size:
        peak = float(np.abs(table).max())
        if not np.isfinite(peak):
            raise ValueError("samples hold NaN or infinity")
        if peak > MAX_PEAK:
            raise ValueError(
                f"float samples have full scale at 1, but these reach {peak:g};"
                f" divide 16-bit values by {FULL_SCALE_16}"
            )
    floats = np.array(table, np.float32, order="C").reshape(-1)
    if not is_float:
        floats /= FULL_SCALE_16
    return floats


def sound(samples: ArrayLike, rate: float) -> tuple[Iterator[Floats], int, int]:
    """Blocks of interleaved samples, their channels and their rate."""
    table = sample_table(samples)
    length, channels = table.shape
    step = BLOCK_VALUES // channels
    blocks = (interleaved(table[at : at + step]) for at in range(0, length, step))
    return blocks, channels, whole("rate", rate)
