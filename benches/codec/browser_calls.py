"""Measures calls between the guest's page in Chromium and the command.

Chromium's microphone is a WAV file, with the page's usual echo cancellation and noise suppression.
Its loudspeaker is a null sink of a private PulseAudio. A missed goal is a line in the output.
"""

import argparse
import asyncio
import contextlib
import json
import os
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import sound
import soxr
from calls import CALL_S, JOIN_S, RATE_HZ, Record, score, speeches
from chromium import Page, chromium
from emulator import ADDRESSES, Shape, link
from programs import MELWIRE, run
from sound import Sound

SETTLING_S = 10
DEVICE_HZ = 48_000
BROADBAND = Shape(10_000_000)
# The file starts to play at some moment after this, so the delay from the guest is an upper bound.
NOTE_MICROPHONE = """{ const devices = navigator.mediaDevices, open = devices.getUserMedia.bind(devices);
    devices.getUserMedia = (wanted) => (window.askedAt = Date.now() / 1000, open(wanted)) }"""


@dataclass(frozen=True)
class Row:
    name: str
    least_pesq: float = 3.0
    most_delay_ms: float = 350
    is_private: bool = False
    # If set, the guest sits beside a server, and the command calls that over this link.
    callers_link: Shape | None = None
    # DevTools slows only the page's main thread. Pausing the process slows its other threads too.
    is_throttled: bool = False
    is_paused: bool = False


ROWS = [
    Row("the host"),
    Row("the host, in a private room", is_private=True),
    Row("a caller on 2400 bit/s", 2.7, np.inf, callers_link=Shape(2400)),
    Row("the host, with DevTools' fourfold slowdown", is_throttled=True),
    Row("the host, with the page's process stopped 3 ms in every 4", is_paused=True),
]


@contextlib.contextmanager
def running(command: list[str], folder: Path) -> Iterator[subprocess.Popen[bytes]]:
    pipe, null = subprocess.PIPE, subprocess.DEVNULL
    with subprocess.Popen(command, cwd=folder, bufsize=0, stdin=null, stdout=pipe, stderr=pipe) as process:
        try:
            yield process
        finally:
            process.terminate()


def line_with(process: subprocess.Popen[bytes], text: str) -> str:
    assert process.stderr
    log = []
    for line in process.stderr:
        log.append(line.decode())
        if text in log[-1]:
            return log[-1]
    raise SystemExit(f"error: no {text!r} from {process.args!r}: {''.join(log)}")


def listen(recorder: subprocess.Popen[bytes], start_s: float) -> Sound:
    """What the loudspeaker plays during a call that began at this time of the wall clock."""
    assert recorder.stdout
    pcm, first_s = b"", np.inf
    while time.time() < start_s + CALL_S and (more := recorder.stdout.read(1 << 16)):
        pcm += more
        first_s = min(first_s, time.time() - len(pcm) / 2 / DEVICE_HZ)
    heard = np.frombuffer(pcm, np.int16, len(pcm) // 2) / sound.FULL_SCALE
    return soxr.resample(np.pad(heard, (round((first_s - start_s) * DEVICE_HZ), 0)), DEVICE_HZ, RATE_HZ)


def pause_renderers(processes: list[int], until_s: float) -> None:
    while time.time() < until_s:
        for number, length_s in ((signal.SIGSTOP, 0.003), (signal.SIGCONT, 0.001)):
            for process in processes:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(process, number)
            time.sleep(length_s)


def join(page: Page, row: Row, address: str) -> float:
    """Gives the time at which the microphone was asked for."""
    page.send("Page.addScriptToEvaluateOnNewDocument", source=NOTE_MICROPHONE)
    page.send("Page.navigate", url=address)
    # As a guest who types their name meanwhile.
    page.wait_until("window.caches?.open('melwire-call').then((it) => it.keys()).then((it) => it.length)")
    page.send("Emulation.setCPUThrottlingRate", rate=4 if row.is_throttled else 1)
    page.evaluate("navigator.mediaDevices.enumerateDevices()")
    page.evaluate("document.querySelector('#name').value = 'Ann', document.querySelector('#join').click()")
    page.wait_until("document.querySelector('#link').innerText === 'Connected'")
    return float(page.evaluate("askedAt"))


def call(row: Row, folder: Path, namespaces: list[str]) -> tuple[Record, int]:
    """Gives the record, with the command first, and the page's count of gaps in its playback."""
    near, far = (["ip", "netns", "exec", name] for name in namespaces)
    pulse = ["env", f"PULSE_SERVER=unix:{folder}/socket", f"HOME={folder}", f"XDG_RUNTIME_DIR={folder}"]
    files = ["--input", "0.wav", "--output", "heard.wav", "--stats", "stats.json"]
    files += ["--duration", str(CALL_S + JOIN_S)]
    serving = ["--listen", f"{ADDRESSES[0]}:7878", "--state-dir", "state"]
    with contextlib.ExitStack() as stack:

        def start(*command: str) -> subprocess.Popen[bytes]:
            return stack.enter_context(running(list(command), folder))

        sink = f"module-null-sink sink_name=ear norewinds=1 rate={DEVICE_HZ} channels=1"
        socket = f"module-native-protocol-unix auth-anonymous=1 socket={folder}/socket"
        daemon = ["pulseaudio", "-n", "--exit-idle-time=-1", "--use-pid-file=no", "--log-level=info"]
        sound_server = start(*pulse, *daemon, "-L", sink, "-L", socket)
        line_with(sound_server, "startup complete")
        if row.callers_link:
            line_with(start(*near, MELWIRE, "serve", *serving), "listening")
            invite, address = ((folder / "state" / name).read_text().strip() for name in ("invite", "link"))
            address = address.replace("room=echo", "room=call")
            command = start(*far, MELWIRE, "call", invite.replace("/echo", "/call"), *files)
            line_with(command, "joined")
        else:
            (folder / "key").write_bytes(run([MELWIRE, "keygen"], folder).stdout)
            private = ["--key-file", "key", "--share-key"] * row.is_private
            command = start(*near, MELWIRE, "host", *serving, *files, *private)
            address = line_with(command, "in a browser:").split()[-1]

        flags = ["--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream"]
        flags += [f"--use-file-for-fake-audio-capture={folder}/1.wav", "--ignore-certificate-errors"]
        page = stack.enter_context(chromium(folder, [*(near if row.callers_link else far), *pulse], *flags))
        start_s = join(page, row, address)
        if row.is_paused:
            threading.Thread(target=pause_renderers, args=(page.renderers(), start_s + CALL_S)).start()
        recording = [f"--rate={DEVICE_HZ}", "--channels=1", "--latency-msec=10", "-d", "ear.monitor"]
        heard = listen(start(*pulse, "parec", "--format=s16le", *recording), start_s)
        gaps = int(page.evaluate("document.querySelector('#gaps').textContent"))
    started_s = json.loads((folder / "stats.json").read_text())["started_unix_s"]
    return Record(0, 0, [started_s, start_s], [sound.read(folder / "heard.wav", RATE_HZ), heard]), gaps


async def call_over_link(row: Row, seed: int, said: list[Sound]) -> tuple[Record, int]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        sound.write(Path(name, "0.wav"), said[0], RATE_HZ)
        sound.write(Path(name, "1.wav"), soxr.resample(said[1], RATE_HZ, DEVICE_HZ), DEVICE_HZ)
        with link(row.callers_link or BROADBAND, seed) as ends:
            return await asyncio.to_thread(call, row, Path(name), [namespace for namespace, _ in ends])


def report(row: Row, rounds: int, said: list[Sound]) -> bool:
    calls = [asyncio.run(call_over_link(row, seed, said)) for seed in range(rounds)]
    scores = [[score(record, said, SETTLING_S, (talker,)) for talker in (0, 1)] for record, _ in calls]
    (qualities, delays_ms), gaps = np.median(scores, axis=0).T, [gaps for _, gaps in calls]
    cells = [*(f"{it:.2f}" for it in qualities), *(f"{it:.0f}" for it in delays_ms), ", ".join(map(str, gaps))]
    print(f"| {row.name} | {' | '.join(cells)} |", flush=True)
    return bool(min(qualities) >= row.least_pesq and max(delays_ms) <= row.most_delay_ms and not np.median(gaps))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path, help="a folder of sound files")
    parser.add_argument("--only", default="", help="the rows whose names hold this")
    parser.add_argument("--rounds", type=int, default=3, help="calls of which the median is taken")
    args = parser.parse_args()
    if os.geteuid() != 0 or not all(map(shutil.which, ["ip", "chromium", "pulseaudio", "parec"])):
        raise SystemExit("error: this needs root, iproute2, Chromium and PulseAudio")
    clips, rows = sound.files_in(args.speech), [row for row in ROWS if args.only in row.name]
    if len(clips) < 2 or not rows or args.rounds < 1:
        raise SystemExit("error: this needs two sound files, a row that --only names, and a round")
    print("| a guest and | PESQ to the guest | from the guest | delay to, ms | from | gaps in each call |")
    print("| --- | --- | --- | --- | --- | --- |")
    if missed := [row.name for row in rows if not report(row, args.rounds, speeches(clips))]:
        print(f"\nmissed the goal: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
