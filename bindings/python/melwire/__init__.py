"""Melwire, a speech codec from 400 to 3200 bit/s.

    data = melwire.encode(samples, rate, bitrate=1200)  # the bytes of a .mw file
    heard, rate = melwire.decode(data)

`thin` lowers a file's bitrate, `Encoder` and `Decoder` code a live stream frame by frame, and
`analyze` and `synthesize` are the vocoder alone. `pack` makes a voice note of a few small packets,
and `unpack` reads one. Bad input raises `ValueError` or `TypeError`. Other threads run while a whole
recording is coded, analysed or synthesised.
"""

import pkgutil

from ._files import decode, encode, thin
from ._frames import Decoder, Encoder
from ._native import VERSION as __version__
from ._notes import NoteInfo, list_notes, pack, pack_lines, unpack
from ._parameters import Parameters, analyze, synthesize

# The code that protoc makes for the protocol is `melwire.v1`, which this package must not hide.
__path__ = pkgutil.extend_path(__path__, __name__)

__all__ = [
    "Decoder",
    "Encoder",
    "NoteInfo",
    "Parameters",
    "__version__",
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
