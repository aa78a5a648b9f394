"""The command lines of Melwire and its peers."""

import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

from sound import NARROW_HZ, WIDE_HZ

PROJECT = Path(__file__).resolve().parents[2]
RELEASE = Path(os.environ.get("CARGO_TARGET_DIR", PROJECT / "target")).resolve() / "release"
MELWIRE = str(RELEASE / "melwire")

NOTES = "Melwire notes"

Command = list[str]


@dataclass(frozen=True)
class Codec:
    name: str
    bitrate: int
    rate_hz: int = NARROW_HZ
    # Melwire only: encode at the highest rate, and thin down to `bitrate`.
    thinned: bool = False
    # Melwire only: decode with the reference decoder.
    reference: bool = False

    def __str__(self) -> str:
        wide = " wide" * (self.rate_hz == WIDE_HZ)
        return f"{self.name} {self.bitrate}{wide}" + ", reference decoder" * self.reference

    @property
    def ending(self) -> str:
        """Of the sound files that it reads and writes."""
        return "raw" if self.name == "Codec 2" else "wav"

    def commands(self, source: str) -> list[Command]:
        """What turns the file `source` into `out` with the same ending, in the current folder."""
        bitrate, out = str(self.bitrate), f"out.{self.ending}"
        if self.name == "Codec 2":
            mode = "700C" if self.bitrate == 700 else bitrate
            return [["c2enc", mode, source, "coded.bit"], ["c2dec", mode, "coded.bit", out]]
        if self.name == "Speex":
            encode = ["speexenc", "--comp", "10", "--bitrate", bitrate, source, "coded.spx"]
            return [encode, ["speexdec", "coded.spx", out]]
        if self.name == "Opus":
            options = f"--speech --hard-cbr --framesize 40 --bitrate {self.bitrate / 1000}"
            encode = ["opusenc", *options.split(), source, "coded.opus"]
            return [encode, ["opusdec", "coded.opus", out]]
        wide = ["--wide"] * (self.rate_hz == WIDE_HZ)
        if self.name == NOTES:
            # `pack` refuses a folder that holds a note.
            pack = [MELWIRE, "pack", source, "note", "--bitrate", bitrate, *wide]
            return [["rm", "-rf", "note"], pack, [MELWIRE, "unpack", "note", out]]
        encode = [MELWIRE, "encode", source, *wide]
        decode = [MELWIRE, "decode", "coded.mw", out, *["--decoder", "reference"] * self.reference]
        if self.thinned:
            thin = [MELWIRE, "thin", "full.mw", "coded.mw", "--bitrate", bitrate]
            return [[*encode, "full.mw", "--bitrate", "3200"], thin, decode]
        return [[*encode, "coded.mw", "--bitrate", bitrate], decode]


USUAL = Codec("Melwire", 1200)


def run(command: Command, folder: Path) -> subprocess.CompletedProcess[bytes]:
    """Runs a command that must succeed."""
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True)
    except OSError as error:
        raise SystemExit(f"error: cannot run {command[0]}: {error.strerror}") from error
    if done.returncode:
        complaint = done.stderr.decode(errors="replace").strip()
        raise SystemExit(f"error: `{' '.join(command)}` failed: {complaint}")
    return done
