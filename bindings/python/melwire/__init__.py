"""Melwire, a speech codec from 400 to 3200 bit/s.

    data = melwire.encode(samples, rate, bitrate=1200)  # the bytes of a .mw file
    heard, rate = melwire.decode(data)

`thin` lowers a file's bitrate, `Encoder` and `Decoder` code a live stream frame by frame, and
`analyze` and `synthesize` are the vocoder alone. Bad input raises `ValueError` or `TypeError`.
Other threads run while a whole recording is encoded, decoded, analysed or synthesised.
"""

import pkgutil

from ._files import decode, encode, thin
from ._frames import Decoder, Encoder
from ._native import VERSION as __version__
from ._parameters import Parameters, analyze, synthesize

# The code that protoc makes for the protocol is `melwire.v1`, which this package must not hide.
__path__ = pkgutil.extend_path(__path__, __name__)

__all__ = [
    "Decoder",
    "Encoder",
    "Parameters",
    "__version__",
    "analyze",
    "decode",
    "encode",
    "synthesize",
    "thin",
]
