from collections.abc import Iterator
from typing import TypeAlias, final

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float32]
_Sound: TypeAlias = tuple[Iterator[_Floats], int, int]
_Request: TypeAlias = tuple[int | None, int | None, int, int, bool]
_Description: TypeAlias = tuple[int, int | None, int, int | None, list[int]]

__all__ = [
    "CEPSTRUM_AT",
    "COLUMNS",
    "VERSION",
    "Decoder",
    "Encoder",
    "analyze",
    "decode",
    "encode",
    "list_notes",
    "pack",
    "pack_lines",
    "synthesize",
    "thin",
    "unpack",
]

VERSION: str
CEPSTRUM_AT: int
COLUMNS: int

def encode(sound: _Sound, bitrate: int, wide: bool) -> bytes: ...
def decode(data: bytes) -> tuple[_Floats, int]: ...
def thin(data: bytes, bitrate: int) -> bytes: ...
def analyze(sound: _Sound, wide: bool) -> tuple[_Floats, int]: ...
def synthesize(values: _Floats, rate: int) -> _Floats: ...
def pack(sound: _Sound, request: _Request) -> list[bytes]: ...
def pack_lines(sound: _Sound, request: _Request) -> list[str]: ...
def unpack(items: list[bytes], index: int | None) -> tuple[_Floats, int]: ...
def list_notes(items: list[bytes]) -> list[_Description]: ...

@final
class Encoder:
    bitrate: int
    def __new__(cls, bitrate: int, wide: bool) -> Encoder: ...
    @property
    def rate(self) -> int: ...
    @property
    def frame_samples(self) -> int: ...
    def encode(self, samples: _Floats) -> bytes: ...

@final
class Decoder:
    def __new__(cls, wide: bool) -> Decoder: ...
    @property
    def rate(self) -> int: ...
    @property
    def frame_samples(self) -> int: ...
    def decode(self, frame: bytes | None) -> _Floats: ...
