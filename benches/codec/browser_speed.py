"""Times the codec in WebAssembly, in Chromium, beside the command."""

import argparse
import functools
import http.server
import statistics
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import sound
from chromium import Page, chromium
from programs import PROJECT, Codec, run

# So long that starting the command and reading its models count for little.
SPEECH_S = 600
ROUNDS = 7
CODECS = [Codec("Melwire", 1200), Codec("Melwire", 3200), Codec("Melwire", 3200, sound.WIDE_HZ)]


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, format: str, *args: object) -> None:
        pass


def compare(page: Page, folder: Path, codec: Codec) -> str:
    """The two take turns, so that both meet the same machine."""
    page.evaluate(
        """fetch("speech.raw", { cache: "no-store" }).then((it) => it.arrayBuffer()).then((bytes) => {
            window.samples = Float32Array.from(new Int16Array(bytes), (sample) => sample / 32768) })"""
    )
    options = f"{{ bitrate: {codec.bitrate}, wide: {codec.rate_hz} > 8000 }}"
    native_s, wasm_s = [], []
    for _ in range(ROUNDS):
        started = time.perf_counter()
        for command in codec.commands("speech.wav"):
            run(command, folder)
        native_s.append(time.perf_counter() - started)
        started = time.perf_counter()
        page.evaluate(f"codec.decode(codec.encode(samples, {codec.rate_hz}, {options})).rate")
        wasm_s.append(time.perf_counter() - started)
    ratio = statistics.median(wasm / native for wasm, native in zip(wasm_s, native_s, strict=True))
    return f"| {codec} | {ratio:.2f} | {SPEECH_S / statistics.median(wasm_s):.0f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path, help="a folder of sound files")
    clips = sound.files_in(parser.parse_args().speech)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        (folder / "codec").symlink_to(PROJECT / "target/web/codec")
        handler = functools.partial(QuietHandler, directory=name)
        server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        with chromium(folder, []) as page:
            page.send("Page.navigate", url=f"http://127.0.0.1:{server.server_port}/")
            page.wait_until("location.port !== ''")
            page.evaluate("import('./codec/melwire.js').then((it) => (window.codec = it).init())")
            print("| encoding and decoding | time, over the command's (goal: 3) | times real time |")
            print("| --- | --- | --- |")
            for codec in CODECS:
                speech = np.concatenate([sound.read(clip, codec.rate_hz) for clip in clips])
                for file in ("speech.wav", "speech.raw"):
                    sound.write(folder / file, np.resize(speech, SPEECH_S * codec.rate_hz), codec.rate_hz)
                print(compare(page, folder, codec), flush=True)


if __name__ == "__main__":
    main()
