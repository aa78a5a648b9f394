"""A Melwire client in stock grpcio, built from the .proto file alone.

    pip install grpcio grpcio-tools
    python3 client.py encode http://127.0.0.1:7878 talk.wav talk.frames
    python3 client.py decode http://127.0.0.1:7878 talk.frames heard.wav
    python3 client.py join http://127.0.0.1:7878/echo talk.wav heard.wav

An invite works in place of the URL. Sound is 16-bit mono WAV at 8 kHz, or 16 kHz with --wide.
A .frames file is bare frames, end to end.
"""

import argparse
import hashlib
import ssl
import sys
import time
import wave
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import grpc

# grpcio-tools compiles the .proto as it is imported, and looks for it on the module path.
sys.path.append(str(Path(__file__).resolve().parents[2] / "proto"))
pb, services = grpc.protos_and_services("melwire/v1/melwire.proto")

FRAME_S = 0.04
PACKET_FRAMES = 2
CHUNK_BYTES = 32_000
LISTEN_AFTER_S = 1.0
SPOKEN = (pb.Packet.KIND_SPEECH, pb.Packet.KIND_LAST)


class Melwire:
    """A connection to a server, for speech of one band."""

    def __init__(self, url: str, wide: bool = False) -> None:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https", "melwire") or not parts.hostname:
            raise ValueError("give an invite, or a URL such as http://127.0.0.1:7878/echo")
        if "+mwkey" in parts.path + parts.query + parts.fragment:
            raise ValueError("this invite is to a private call, which this client cannot join")
        port = parts.port or (443 if parts.scheme == "https" else 7878)
        host = parts.hostname
        self.target = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        self.channel = open_channel(parts.scheme, self.target, (host, port), parts.fragment)
        self.room = parts.path.strip("/")
        self.band = pb.BAND_WIDE if wide else pb.BAND_NARROW
        self.rate_hz = 16_000 if wide else 8000
        token = unquote(parts.username or "")
        self.metadata = [("authorization", f"Bearer {token}")] if token else []

    def encode(self, pcm: bytes, bitrate: int) -> list[bytes]:
        """Turns 16-bit samples into frames."""
        requests = (
            pb.EncodeRequest(band=self.band, bitrate=bitrate, pcm=chunk)
            for chunk in split(pcm, CHUNK_BYTES)
        )
        responses = services.CodecStub(self.channel).Encode(requests, metadata=self.metadata)
        return [frame for r in responses for frame in split(r.data, r.frame_bytes)]

    def decode(self, frames: Iterable[bytes | None], band: int, model: int = 0) -> bytes:
        """Turns frames into 16-bit samples. None stands for a lost frame."""
        requests = (
            pb.DecodeRequest(band=band, model=model, frame_bytes=len(frame), data=frame)
            if frame
            else pb.DecodeRequest(band=band, model=model, lost=1)
            for frame in frames
        )
        responses = services.CodecStub(self.channel).Decode(requests, metadata=self.metadata)
        return b"".join(response.pcm for response in responses)

    def join(self, name: str, frames: list[bytes]) -> tuple[Any, list[bytes]]:
        """Speaks in the room, and gives the other caller who spoke most, with their frames."""
        metadata = [*self.metadata, ("melwire-room", self.room)]
        call = services.RoomsStub(self.channel).Call(self.speak(name, frames), metadata=metadata)
        callers: dict[int, Any] = {}
        heard: dict[int, list[bytes]] = {}
        for response in call:
            for caller in response.arrived:
                callers[caller.id] = caller
                print(f"{caller.name!r} is here", file=sys.stderr)
            for packet in response.packets:
                if packet.kind in SPOKEN and packet.caller in callers:
                    speech = heard.setdefault(packet.caller, [])
                    speech.extend(split(packet.data, packet.frame_bytes))
            for gone in response.left:
                print(f"{callers[gone].name!r} left", file=sys.stderr)
        if not heard:
            return pb.Caller(band=self.band), []
        speaker = max(heard, key=lambda caller: len(heard[caller]))
        return callers[speaker], heard[speaker]

    def speak(self, name: str, frames: list[bytes]) -> Iterator[Any]:
        """The requests of a call. Speech must be sent in real time; the end hangs up."""
        yield pb.CallRequest(join=pb.Join(room=self.room, name=name, band=self.band))
        start = time.monotonic()
        for first in range(0, len(frames), PACKET_FRAMES):
            end = first + PACKET_FRAMES
            time.sleep(max(0.0, start + end * FRAME_S - time.monotonic()))
            packet = pb.Packet(
                sequence=first,
                frame_bytes=len(frames[first]),
                data=b"".join(frames[first:end]),
                kind=pb.Packet.KIND_LAST if end >= len(frames) else pb.Packet.KIND_SPEECH,
            )
            yield pb.CallRequest(packets=[packet])
        time.sleep(LISTEN_AFTER_S)


def open_channel(scheme: str, target: str, address: tuple[str, int], fingerprint: str) -> Any:
    """Opens a channel with the trust that the scheme asks for."""
    if scheme == "http":
        return grpc.insecure_channel(target)
    if scheme == "https":
        return grpc.secure_channel(target, grpc.ssl_channel_credentials())
    # grpcio cannot pin, so fetch the self-signed certificate, check it, and trust it alone.
    certificate = ssl.get_server_certificate(address, timeout=20)
    digest = hashlib.sha256(ssl.PEM_cert_to_DER_cert(certificate)).hexdigest()
    if digest != fingerprint.replace(":", "").lower():
        raise ValueError("the server's certificate does not have the invite's fingerprint")
    credentials = grpc.ssl_channel_credentials(certificate.encode())
    return grpc.secure_channel(target, credentials, [("grpc.ssl_target_name_override", "melwire")])


def split(data: bytes, size: int) -> list[bytes]:
    """Cuts data into pieces of one size."""
    return [data[start : start + size] for start in range(0, len(data), size)]


def read_wav(path: Path, rate_hz: int) -> bytes:
    """The samples of a WAV file that is already in the codec's format."""
    with wave.open(str(path)) as sound:
        if (sound.getframerate(), sound.getnchannels(), sound.getsampwidth()) != (rate_hz, 1, 2):
            raise ValueError(f"{path} must be 16-bit mono at {rate_hz} Hz")
        return bytes(sound.readframes(sound.getnframes()))


def write_wav(path: Path, pcm: bytes, band: int) -> None:
    """Writes samples at the rate of their band."""
    with path.open("wb") as file, wave.open(file, "wb") as sound:
        sound.setnchannels(1)
        sound.setsampwidth(2)
        sound.setframerate(16_000 if band == pb.BAND_WIDE else 8000)
        sound.writeframes(pcm)


def run(args: argparse.Namespace) -> None:
    """Carries out one command."""
    server = Melwire(args.url, args.wide)
    if args.command == "decode":
        frames = split(args.input.read_bytes(), args.bitrate // 200)
        write_wav(args.output, server.decode(frames, server.band), server.band)
        return
    frames = server.encode(read_wav(args.input, server.rate_hz), args.bitrate)
    if args.command == "encode":
        args.output.write_bytes(b"".join(frames))
    else:
        caller, heard = server.join(args.name, frames)
        write_wav(args.output, server.decode(heard, caller.band, caller.model), caller.band)


def main() -> None:
    """Reads the arguments, and reports a failure in one line."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("command", choices=["encode", "decode", "join"])
    parser.add_argument("url")
    parser.add_argument("input", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--bitrate", type=int, default=1200, choices=range(400, 3201, 200))
    parser.add_argument("--wide", action="store_true")
    parser.add_argument("--name", default="python")
    try:
        run(parser.parse_args())
    except grpc.RpcError as error:
        sys.exit(f"error: {error.code().name}: {error.details()!r}")
    except EOFError:
        sys.exit("error: the WAV file is cut short")
    except (OSError, ValueError, wave.Error) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
