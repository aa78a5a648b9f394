"""An emulated IP link between two network namespaces of its own."""

import asyncio
import contextlib
import fcntl
import itertools
import math
import os
import random
import socket
import struct
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass

# They exist only inside the namespaces.
ADDRESSES = ("10.77.0.1", "10.77.0.2")
QUEUE_S = 3.0
# From linux/if_tun.h.
TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x0001, 0x1000

_numbers = itertools.count()


@dataclass(frozen=True)
class Shape:
    """What each direction does to packets. The rate counts IP's headers."""

    bits_per_second: int = 1_000_000
    delay_s: float = 0.0
    jitter_s: float = 0.0
    loss: float = 0.0
    losses_in_a_run: float = 1.0
    # Its start after joining, and its length.
    outage_s: tuple[float, float] = (0.0, 0.0)
    blocks_udp: bool = False


def losses(shape: Shape, dice: random.Random) -> Iterator[bool]:
    """Whether each packet is lost, by a Gilbert model."""
    recovery = 1 / shape.losses_in_a_run if shape.losses_in_a_run > 1 else 1 - shape.loss
    onset = recovery * shape.loss / (1 - shape.loss)
    is_lost = False
    while True:
        is_lost = dice.random() >= recovery if is_lost else dice.random() < onset
        yield is_lost


class Direction:
    """A drop-tail queue, a serial line, and a path that keeps packets in order."""

    def __init__(self, source: int, sink: int, shape: Shape, dice: random.Random) -> None:
        self.source, self.sink, self.shape, self.dice = source, sink, shape, dice
        self.losses = losses(shape, dice)
        self.loop = asyncio.get_running_loop()
        self.line_idle = self.loop.time()
        self.joined = math.inf
        self.in_flight: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue()
        self.bytes = 0
        self.loop.add_reader(source, self.take)
        self.delivery = asyncio.create_task(self.deliver())

    def take(self) -> None:
        packet, now, shape = os.read(self.source, 1 << 16), self.loop.time(), self.shape
        self.bytes += len(packet)
        if self.line_idle > now + QUEUE_S:
            return
        self.line_idle = max(self.line_idle, now) + 8 * len(packet) / shape.bits_per_second
        is_out = 0 <= now - self.joined - shape.outage_s[0] < shape.outage_s[1]
        is_blocked = shape.blocks_udp and packet[9] == socket.IPPROTO_UDP
        if not (next(self.losses) or is_out or is_blocked):
            path_s = shape.delay_s + shape.jitter_s * self.dice.random()
            self.in_flight.put_nowait((self.line_idle + path_s, packet))

    async def deliver(self) -> None:
        while True:
            due, packet = await self.in_flight.get()
            await asyncio.sleep(due - self.loop.time())
            os.write(self.sink, packet)

    def close(self) -> None:
        self.loop.remove_reader(self.source)
        self.delivery.cancel()


@contextlib.contextmanager
def namespace(address: str) -> Iterator[tuple[str, int]]:
    """A namespace, and the tun device that is its only way out."""

    def ip(*words: str) -> None:
        subprocess.run(["ip", *words], check=True)

    name = f"mw{os.getpid()}-{next(_numbers)}"
    ip("netns", "add", name)
    try:
        with open("/dev/net/tun", "r+b", buffering=0) as tun:
            fcntl.ioctl(tun, TUNSETIFF, struct.pack("16sH", name.encode(), IFF_TUN | IFF_NO_PI))
            ip("link", "set", name, "netns", name)
            # IPv6's own chatter would take up the link.
            ip("-n", name, "link", "set", name, "addrgenmode", "none")
            ip("-n", name, "address", "add", f"{address}/24", "dev", name)
            for device in ("lo", name):
                ip("-n", name, "link", "set", device, "up")
            yield name, tun.fileno()
    finally:
        ip("netns", "delete", name)


@contextlib.contextmanager
def link(shape: Shape, seed: int) -> Iterator[list[tuple[str, Direction]]]:
    """Each end's namespace, and the direction that leads out of it."""
    with contextlib.ExitStack() as stack:
        ends = [stack.enter_context(namespace(address)) for address in ADDRESSES]
        joined = []
        for side, (name, tun) in enumerate(ends):
            direction = Direction(tun, ends[1 - side][1], shape, random.Random(2 * seed + side))
            stack.callback(direction.close)
            joined.append((name, direction))
        yield joined
