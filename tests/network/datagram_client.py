"""A caller that follows docs/datagrams.md, and shares no code with Melwire. It takes an invite.

It checks the page's examples, joins in datagrams, says some frames, and hangs up once they are back
from the room `echo`. It prints the names in the roster.
"""

import base64
import hashlib
import hmac
import os
import re
import socket
import sys
import time
from pathlib import Path
from urllib.parse import unquote, urlsplit

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import AESCCM, ChaCha20Poly1305

PAGE = Path(__file__).parents[2] / "docs/datagrams.md"
PATIENCE_S = 60
FRAMES = 50


def blake(data, key=b""):
    return hashlib.blake2s(data, key=key).digest()


def hkdf(chain, material):
    key = hmac.digest(chain, material, "blake2s")
    first = hmac.digest(key, b"\1", "blake2s")
    return first, hmac.digest(key, first + b"\2", "blake2s")


class Handshake:
    """The initiator of Noise NK: `-> e, es` and `<- e, ee`."""

    def __init__(self, static, fingerprint, secret, payload):
        self.ephemeral = X25519PrivateKey.from_private_bytes(secret)
        self.chain = self.hash = blake(b"Noise_NK_25519_ChaChaPoly_BLAKE2s")
        public = self.ephemeral.public_key().public_bytes_raw()
        self.mix(b"melwire\1" + fingerprint, static, public)
        sealed = self.agree(static).encrypt(bytes(12), payload, self.hash)
        self.mix(sealed)
        message = b"\1" + public + sealed
        self.request = message + blake(message, static)[:8]

    def mix(self, *parts):
        for part in parts:
            self.hash = blake(self.hash + part)

    def agree(self, public):
        self.chain, key = hkdf(
            self.chain, self.ephemeral.exchange(X25519PublicKey.from_public_bytes(public))
        )
        return ChaCha20Poly1305(key)

    def finish(self, answer):
        """The connection id, the JoinAnswer, the caller's key and the server's."""
        assert answer[0] == 1
        self.mix(answer[1:33])
        payload = self.agree(answer[1:33]).decrypt(bytes(12), answer[33:], self.hash)
        return payload[:2], payload[2:], *(key[:16] for key in hkdf(self.chain, b""))


def seal(key, counter, connection, items):
    """Each datagram has the id, and a wide counter once a narrow one might not reach."""
    head = (
        bytes([0x80 | counter]) if counter < 48 else (0xC000 | counter % 2**14).to_bytes(2, "big")
    )
    head += connection
    return head + AESCCM(key, 8).encrypt(counter.to_bytes(12, "big"), items, head)


def unseal(key, expected, datagram):
    """The counter and the items."""
    length, span, behind = (2, 2**14, 4096) if datagram[0] & 0x40 else (1, 2**6, 16)
    lowest = max(expected - behind, 0)
    counter = lowest + (int.from_bytes(datagram[:length], "big") - lowest) % span
    return counter, AESCCM(key, 8).decrypt(
        counter.to_bytes(12, "big"), datagram[length:], datagram[:length]
    )


def varint(data):
    """The number, and what follows it."""
    length = next(n for n, byte in enumerate(data) if byte < 0x80) + 1
    return sum((byte & 0x7F) << 7 * n for n, byte in enumerate(data[:length])), data[length:]


def field(number, value):
    return bytes([number << 3 | 2, len(value)]) + value


def fields(message, wanted):
    """The values of one field, in a protobuf message of numbers and strings."""
    while message:
        tag, message = varint(message)
        value, message = varint(message)
        if tag & 7 == 2:
            value, message = message[:value], message[value:]
        if tag >> 3 == wanted:
            yield value


def items(payload):
    """The first byte and the body of each. That of speech is its first number and its frames."""
    while payload:
        first, rest = payload[0], payload[1:]
        if first & 0x80:
            number, count, size = (first & 7) << 8 | rest[0], (rest[1] >> 4) + 1, (rest[1] & 15) + 1
            rest = varint(rest[2:])[1] if first & 0x40 else rest[2:]
            yield first, (number, [rest[n * size :][:size] for n in range(count)])
            payload = rest[count * size :]
            continue
        if first >= 0x10 or 1 <= first <= 4:
            length = 6 if first >> 5 == 1 else {2: 1, 3: 8, 4: 8}.get(first, 0)
        else:
            length, rest = rest[0], rest[1:]
        yield first, rest[:length]
        payload = rest[length:]


def check_examples():
    blocks = re.findall(r"```text\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
    values = re.split(r"^[a-z][a-z' ]+  ", blocks[0], flags=re.MULTILINE)[1:]
    static, request, answer, *keys = map(bytes.fromhex, values)
    handshake = Handshake(static, b"\3" * 32, b"\1" * 32, field(1, field(1, b"echo")))
    assert handshake.request == request
    assert handshake.finish(answer) == (b"\1\2", b"", *keys)
    assert seal(b"\1" * 16, 0, b"\1\2", bytes.fromhex("800701aabb01")) == bytes.fromhex(blocks[1])


class Call:
    def __init__(self, invite):
        url = urlsplit(invite)
        query = dict(part.split("=", 1) for part in url.query.split(","))
        static = base64.urlsafe_b64decode(query["k1"] + "=")
        token = hashlib.sha256(unquote(url.username).encode()).digest()[:16]
        payload = field(1, field(1, url.path[1:].encode()) + field(2, b"python")) + field(2, token)
        handshake = Handshake(static, bytes.fromhex(url.fragment), os.urandom(32), payload)
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.settimeout(PATIENCE_S)
        self.socket.connect((url.hostname, url.port))
        self.socket.send(handshake.request)
        self.id, answer, self.own_key, self.servers_key = handshake.finish(self.socket.recv(1500))
        assert not list(fields(answer, 2)), "denied"
        self.socket.setblocking(False)
        self.sent = self.expected = self.received = self.parts = 0
        self.signal, self.names, self.heard = b"", [], {}
        self.is_confirmed = self.is_closed = False

    def send(self, payload):
        self.socket.send(seal(self.own_key, self.sent, self.id, payload))
        self.sent += 1

    def receive(self):
        """Takes the datagrams that wait, and gives the items that answer them."""
        answers = b""
        while True:
            try:
                datagram = self.socket.recv(1500)
            except BlockingIOError:
                break
            counter, payload = unseal(self.servers_key, self.expected, datagram)
            self.expected, self.received = max(self.expected, counter + 1), self.received + 1
            answers += b"".join(self.take(*item) for item in items(payload))
            now_ms = int(time.monotonic() * 1000)
            report = (self.expected - 1) % 2**16 << 32 | now_ms % 2**16 << 16 | self.received % 256
            answers += b"\x20" + report.to_bytes(6, "big")
        return answers

    def take(self, first, body):
        if first & 0x80:
            self.heard.update(enumerate(body[1], body[0]))
        self.is_confirmed |= first >> 5 == 1
        self.is_closed |= first == 7
        if first != 5:
            return b""
        if body[0] & 0x7F == self.parts % 128:
            self.parts, self.signal = self.parts + 1, self.signal + body[1:]
            if not body[0] & 0x80:
                self.names += [
                    b"".join(fields(caller, 2)).decode() for caller in fields(self.signal, 2)
                ]
                self.signal = b""
        return bytes([6, 1, (self.parts - 1) % 128])


def main():
    check_examples()
    call, number = Call(sys.argv[1]), 0
    while len(call.heard) < FRAMES:
        assert number < 25 * PATIENCE_S, call.heard
        speech = bytes([0x80 | number >> 8, number & 255, 0x01]) + number.to_bytes(2, "big")
        call.send(speech + call.receive() + (b"" if call.is_confirmed else b"\1"))
        number += 1
        time.sleep(0.04)
    assert all(frame == number.to_bytes(2, "big") for number, frame in call.heard.items()), (
        call.heard
    )
    for _ in range(PATIENCE_S):
        call.send(b"\7\0")
        time.sleep(0.5)
        call.receive()
        if call.is_closed:
            break
    assert call.is_closed and call.is_confirmed
    print(*call.names, sep="\n")


main()
