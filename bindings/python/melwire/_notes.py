"""Voice notes: a recording in a few small packets."""

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

from numpy.typing import ArrayLike

from . import _native
from ._arguments import Bytes, Floats, as_bytes, flag, sound, whole

Packets: TypeAlias = Iterable[Bytes | str] | Bytes | str


class NoteInfo(NamedTuple):
    """A note, as far as its packets have come."""

    id: int
    # None if only spare packets came, and too few.
    rate: int | None
    sample_count: int
    # Its packets of speech, or None if none of those that came tells.
    packets: int | None
    # Their numbers, counted from 1.
    missing: list[int]


def pack(
    samples: ArrayLike,
    rate: float,
    *,
    bitrate: int | None = None,
    packets: int | None = None,
    packet_bytes: int = 200,
    spare: int = 0,
    wide: bool = False,
) -> list[bytes]:
    """Makes a voice note: packets of at most `packet_bytes`, each of which plays alone.

    `samples` and `rate` are as for `encode`. Either `bitrate`, 200 to 3200 bit/s with the headers,
    or `packets` sets the size; without them it is 600 bit/s, or 1200 if `wide`. `spare` adds parity
    packets, so that any so many may be lost.
    """
    return _native.pack(sound(samples, rate), request(bitrate, packets, packet_bytes, spare, wide))


def pack_lines(
    samples: ArrayLike,
    rate: float,
    *,
    bitrate: int | None = None,
    packets: int | None = None,
    line_chars: int = 200,
    spare: int = 0,
    wide: bool = False,
) -> list[str]:
    """As `pack`, with each packet as a line of at most `line_chars`, for chat, mail or SMS."""
    wanted = request(bitrate, packets, line_chars, spare, wide, "line_chars")
    return _native.pack_lines(sound(samples, rate), wanted)


def unpack(packets: Packets, note: int | None = None) -> tuple[Floats, int]:
    """Gives the float32 samples of a note, and their rate: 8000 or 16000.

    `packets` are packets, or text that holds their lines, in any order. Damaged ones are left out
    and missing ones are silence, each with a warning. Of several notes it takes the fullest, or the
    one that `list_notes` has at the index `note`.
    """
    return _native.unpack(items(packets), None if note is None else whole("note", note, least=0))


def list_notes(packets: Packets) -> list[NoteInfo]:
    """Describes each note that `packets` are of, the fullest first."""
    return [NoteInfo(*each) for each in _native.list_notes(items(packets))]


def request(
    bitrate: int | None,
    packets: int | None,
    longest: int,
    spare: int,
    wide: bool,
    longest_name: str = "packet_bytes",
) -> tuple[int | None, int | None, int, int, bool]:
    if bitrate is not None and packets is not None:
        raise ValueError("give bitrate or packets, not both")
    return (
        None if bitrate is None else whole("bitrate", bitrate),
        None if packets is None else whole("packets", packets),
        whole(longest_name, longest),
        whole("spare", spare, least=0),
        flag("wide", wide),
    )


def items(packets: Packets) -> list[bytes]:
    each = [packets] if isinstance(packets, Bytes | str) else packets
    return [
        item.encode(errors="replace") if isinstance(item, str) else as_bytes("a packet", item)
        for item in each
    ]
