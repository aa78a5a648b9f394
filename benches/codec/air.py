"""Runs a command beside two Direwolf TNCs that hear each other, as if over a simplex channel.

They take KISS on 127.0.0.1:8001 and 127.0.0.1:8002, with Direwolf's default timing. Their sound
crosses in real time with a little noise, and neither hears while it transmits. Direwolf listens on
every address, so all of this happens in a network namespace that ends with the command.
"""

import argparse
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

KISS_PORTS = (8001, 8002)
RATE_HZ, STEP_S = 48000, 0.02
STEP_BYTES = 2 * round(RATE_HZ * STEP_S)
# About 40 dB under Direwolf's signal.
NOISE_RMS = 100
STARTUP_S = 20

Samples = NDArray[np.int16]


class Tnc:
    """A Direwolf that hears its standard input, and whose sound card is a named pipe."""

    def __init__(
        self, home: Path, settings: list[str], port: int, log: Path, stack: ExitStack
    ) -> None:
        home.mkdir()
        pipe = home / "transmitter"
        os.mkfifo(pipe)
        card = [
            "pcm.transmitter {",
            "type file",
            "slave.pcm null",
            f'file "{pipe}"',
            "format raw",
            "}",
        ]
        (home / ".asoundrc").write_text("\n".join(card))
        lines = ["ADEVICE - transmitter", f"ARATE {RATE_HZ}", f"KISSPORT {port}", *settings]
        (home / "direwolf.conf").write_text("\n".join([*lines, "AGWPORT 0", ""]))
        self.port, self.unsent = port, b""
        self.pipe = stack.enter_context(open(os.open(pipe, os.O_RDWR | os.O_NONBLOCK), "rb", 0))
        self.process = subprocess.Popen(
            ["stdbuf", "-oL", "direwolf", "-t", "0"],
            cwd=home,
            env={**os.environ, "HOME": str(home)},
            stdin=subprocess.PIPE,
            stdout=stack.enter_context(log.open("wb")),
            stderr=subprocess.STDOUT,
        )
        stack.callback(self.process.wait)
        stack.callback(self.process.kill)

    def is_listening(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def transmit(self) -> Samples:
        """Its sound in the next step, which is empty if it is not transmitting."""
        self.unsent += self.pipe.read() or b""
        sound, self.unsent = self.unsent[:STEP_BYTES], self.unsent[STEP_BYTES:]
        return np.frombuffer(sound, np.int16)

    def hear(self, sound: Samples) -> None:
        assert self.process.stdin
        self.process.stdin.write(sound.tobytes())
        self.process.stdin.flush()


def run(command: list[str], tncs: list[Tnc]) -> int:
    """Starts the command once the TNCs listen, and carries their sound until it ends."""
    noise, start = np.random.default_rng(1), time.monotonic()
    child, step = None, 0
    while child is None or child.poll() is None:
        if child is None and step % 10 == 0 and all(tnc.is_listening() for tnc in tncs):
            child = subprocess.Popen(command)
        if child is None and step * STEP_S > STARTUP_S:
            raise SystemExit("error: Direwolf did not open its KISS port")
        sounds = [tnc.transmit() for tnc in tncs]
        for tnc, own, other in zip(tncs, sounds, reversed(sounds), strict=True):
            heard = noise.normal(0, NOISE_RMS, STEP_BYTES // 2).astype(np.int16)
            if not len(own):
                # Direwolf may send at full scale, which would leave no room for the noise.
                heard[: len(other)] += other // 2
            tnc.hear(heard)
        step += 1
        time.sleep(max(0, start + step * STEP_S - time.monotonic()))
    return child.returncode


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baud", type=int, default=1200)
    parser.add_argument(
        "--persist", type=int, default=63, help="of 255: the chance to send in a slot"
    )
    parser.add_argument(
        "--logs", type=Path, help="a folder for the TNCs' logs, 8001.log and 8002.log"
    )
    parser.add_argument("--isolated", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("command", nargs="+")
    args = parser.parse_args()
    if not args.isolated:
        # With a namespace of processes too, no Direwolf outlives this program.
        isolate = ["unshare", "--map-root-user", "--net", "--pid", "--kill-child"]
        os.execvp("unshare", [*isolate, sys.executable, __file__, "--isolated", *sys.argv[1:]])
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        logs = args.logs or folder
        settings = [f"MODEM {args.baud}", f"PERSIST {args.persist}"]
        tncs = [
            Tnc(folder / str(port), settings, port, logs / f"{port}.log", stack)
            for port in KISS_PORTS
        ]
        sys.exit(run(args.command, tncs))


if __name__ == "__main__":
    main()
