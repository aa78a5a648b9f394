"""A bad neighbour on a local server, for some seconds: neighbour.py KIND URL SECONDS."""

import os
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import grpc

sys.dont_write_bytecode = True
sys.path.append(str(Path(__file__).resolve().parents[2] / "examples" / "python"))
from client import Melwire, pb, services  # noqa: E402

CODEC_STREAMS = 8


def flood(server: Melwire, end: float) -> str:
    """Sends as fast as it can in a room of its own, and joins again whenever it is cut off."""

    def requests() -> Iterator[Any]:
        yield pb.CallRequest(join=pb.Join(room="flood"))
        while time.monotonic() < end:
            yield pb.CallRequest(packets=[pb.Packet(frame_bytes=6, data=bytes(6))])

    refusals = 0
    while time.monotonic() < end:
        try:
            list(services.RoomsStub(server.channel).Call(requests()))
        except grpc.RpcError as error:
            refusals += error.code() == grpc.StatusCode.RESOURCE_EXHAUSTED
    return f"a flooder, cut off {refusals} times"


def deaf(server: Melwire, end: float) -> str:
    """Sits in a busy room and reads nothing, behind a window that is full at once."""
    small = [("grpc.http2.lookahead_bytes", 1024), ("grpc.http2.bdp_probe", 0)]

    def requests() -> Iterator[Any]:
        yield pb.CallRequest(join=pb.Join(room=server.room))
        time.sleep(end - time.monotonic())

    with grpc.insecure_channel(server.target, small) as channel:
        call = services.RoomsStub(channel).Call(requests())
        time.sleep(end - time.monotonic())
        call.cancel()
    return "a listener who never reads"


def codec(server: Melwire, end: float) -> str:
    """Keeps several Encode streams as busy as it can."""
    minute = os.urandom(60 * 2 * server.rate_hz)

    def work(_: int) -> int:
        minutes = 0
        while time.monotonic() < end:
            server.encode(minute, 3200)
            minutes += 1
        return minutes

    with ThreadPoolExecutor(CODEC_STREAMS) as pool:
        minutes = sum(pool.map(work, range(CODEC_STREAMS)))
    return f"{CODEC_STREAMS} codec streams, which encoded {minutes} minutes"


def none(_server: Melwire, _end: float) -> str:
    """The control."""
    return "nobody"


if __name__ == "__main__":
    kind, url, seconds = sys.argv[1:]
    neighbour = {"flood": flood, "deaf": deaf, "codec": codec, "none": none}[kind]
    print(neighbour(Melwire(url), time.monotonic() + float(seconds)))
