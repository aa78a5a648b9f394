"""The Python module, beside the `melwire` command on PATH."""

import re
import subprocess
import sys
import threading
import wave
from pathlib import Path

import melwire
import numpy as np
import pytest

PROJECT = Path(__file__).resolve().parents[2]
TALK = "/usr/share/codec2/wav/hts1a.wav"
WIDE_TALK = "/usr/share/codec2/raw/speech_orig_16k.wav"

pytestmark = pytest.mark.filterwarnings("error")


def read(path):
    with wave.open(path) as file:
        return np.frombuffer(file.readframes(3 * file.getframerate()), "<i2")


SPEECH = read(TALK)
DATA = melwire.encode(SPEECH, 8000)
PARAMETERS = melwire.analyze(SPEECH, 8000)


def command(line, data):
    run = subprocess.run(["melwire", *line.split()], input=data, capture_output=True, check=True)
    return run.stdout


def command_encode(samples, rate, flags):
    channels = samples.size // len(samples)
    line = f"encode - talk.mw --raw --rate {rate} --channels {channels} {flags}"
    command(line, samples.tobytes())
    return Path("talk.mw").read_bytes()


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "samples, rate, bitrate, wide",
    [
        (SPEECH, 8000, 400, False),
        (read(WIDE_TALK), 16000, 3200, True),
        (SPEECH[5000:5001], 8000, 1200, False),
        # Several blocks, a dead channel and an inverted one.
        (np.repeat(SPEECH, 6)[:-7, None] * np.array([1, 0, -1], "i2"), 44100, 1200, False),
    ],
)
def test_it_gives_the_commands_file_and_sound(samples, rate, bitrate, wide):
    data = melwire.encode(samples, rate, bitrate, wide)
    assert data == command_encode(samples, rate, f"--bitrate {bitrate}" + " --wide" * wide)
    heard, heard_rate = melwire.decode(data)
    assert (heard.dtype, heard_rate, heard.flags.writeable) == ("f4", 8000 << wide, True)
    assert heard.tobytes() == command("decode - - --raw --format f32le", data)


@pytest.mark.parametrize(
    "samples",
    [
        SPEECH.astype(">i2"),
        SPEECH / 32768,
        (SPEECH / 32768).astype("f4"),
        (SPEECH / 32768).tolist(),
        np.repeat(SPEECH, 3)[::3],
        SPEECH[::-1].copy()[::-1],
        np.frombuffer(b"x" + SPEECH.tobytes(), "<i2", offset=1),
        SPEECH[:, None],
        np.array([SPEECH, SPEECH]).T,
    ],
)
def test_the_form_of_the_samples_changes_nothing(samples):
    before = np.array(samples)
    assert melwire.encode(samples, 8000.0, np.int64(1200)) == DATA
    assert np.array_equal(samples, before)


def test_no_sound_comes_back_as_none():
    assert melwire.decode(melwire.encode([], 48000))[0].shape == (0,)
    assert melwire.synthesize(melwire.analyze([], 48000))[0].shape == (0,)


def test_thinning_gives_the_commands_file_from_any_bytes():
    piped = command("encode - - --raw", SPEECH.tobytes())
    assert b"\x89END" in piped
    command("thin - small.mw --bitrate 600", DATA)
    for data in DATA, piped, bytearray(DATA), memoryview(DATA), np.frombuffer(DATA, "u1"):
        assert melwire.thin(data, 600) == Path("small.mw").read_bytes()


def test_damage_at_the_end_is_a_warning_at_the_callers_line():
    whole, _ = melwire.decode(DATA)
    with pytest.warns(UserWarning, match="cut off") as caught:
        assert np.array_equal(melwire.decode(DATA[:80])[0], whole[: 10 * 320 - 384])
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="ignoring 3 bytes"):
        assert melwire.thin(DATA + b"abc", 1200) == DATA


@pytest.mark.parametrize("wide", [False, True])
def test_parameters_are_the_commands_and_sound_as_its_do(wide):
    parameters = melwire.analyze(SPEECH, 8000, wide)
    command("analyze - --raw --rate 8000 --npy talk.npy" + " --wide" * wide, SPEECH.tobytes())
    assert np.array_equal(np.column_stack(parameters[:3]), np.load("talk.npy")[:, 1:])
    heard, rate = melwire.synthesize(parameters)
    expected = command("resynth talk.npy - --out-raw --out-format f32le" + " --wide" * wide, b"")
    assert (heard.tobytes(), rate) == (expected, 8000 << wide)


def test_a_changed_pitch_is_heard_at_a_lower_order():
    flat = PARAMETERS._replace(
        f0_hz=np.where(PARAMETERS.f0_hz > 0, 180, 0), mel_cepstrum=PARAMETERS.mel_cepstrum[:, :13]
    )
    f0_hz = melwire.analyze(*melwire.synthesize(flat)).f0_hz
    assert np.median(f0_hz[f0_hz > 0]) == pytest.approx(180, abs=2)


def test_single_frames_are_those_of_the_file():
    encoder, decoder = melwire.Encoder(), melwire.Decoder()
    assert (encoder.rate, decoder.rate, decoder.frame_samples) == (8000, 8000, 320)
    frames = [encoder.encode(each) for each in SPEECH.reshape(-1, encoder.frame_samples)]
    assert b"".join(frames) == DATA[16 : 16 + 75 * 6]
    heard = np.concatenate([decoder.decode(frame) for frame in frames])
    assert np.array_equal(heard[384:], melwire.decode(DATA)[0][:-384])


def test_the_bitrate_changes_and_a_lost_frame_is_concealed():
    encoder, decoder = melwire.Encoder(wide=True), melwire.Decoder(wide=True)
    encoder.bitrate = 2000
    with pytest.raises(ValueError, match="wideband does not offer 400"):
        encoder.bitrate = 400
    for samples in np.resize(np.linspace(-0.2, 0.2, 128), (5, 640)):
        frame = encoder.encode(samples)
        decoder.decode(frame[:6])
    assert (len(frame), encoder.bitrate) == (10, 2000)
    assert decoder.decode(None).std() > 0.03


def spoken(**changes):
    return melwire.synthesize(PARAMETERS._replace(**changes))


@pytest.mark.parametrize(
    "error, words, call",
    [
        (TypeError, "not int64", lambda: melwire.encode([1, 2, 3], 8000)),
        (TypeError, "not complex128", lambda: melwire.analyze(SPEECH * 1j, 8000)),
        (TypeError, "not str", lambda: melwire.encode("talk.wav", 8000)),
        (TypeError, "not NoneType", lambda: melwire.encode(None, 8000)),
        (TypeError, "frombuffer", lambda: melwire.encode(SPEECH.tobytes(), 8000)),
        (ValueError, "not (2, 99); pass samples.T", lambda: melwire.encode(np.ones((2, 99)), 8e3)),
        (ValueError, "not (9, 0)", lambda: melwire.encode(np.ones((9, 0)), 8000)),
        (ValueError, "not (9, 1, 1)", lambda: melwire.encode(np.ones((9, 1, 1)), 8000)),
        (ValueError, "not ()", lambda: melwire.encode(0.5, 8000)),
        (ValueError, "NaN", lambda: melwire.encode([0.0, np.nan], 8000)),
        (ValueError, "by 32768", lambda: melwire.encode(SPEECH.astype(float), 8000)),
        (ValueError, "reach 1e+300", lambda: melwire.encode([1e300], 8000)),
        (ValueError, "8 Hz is outside", lambda: melwire.encode(SPEECH, 8)),
        (ValueError, "not -8000", lambda: melwire.encode(SPEECH, -8000)),
        (ValueError, "not 8000.5", lambda: melwire.encode(SPEECH, 8000.5)),
        (ValueError, "not nan", lambda: melwire.encode(SPEECH, np.nan)),
        (TypeError, "rate must be a number", lambda: melwire.encode(SPEECH, "8000")),
        (ValueError, "1300 bit/s is not offered", lambda: melwire.encode(SPEECH, 8000, 1300)),
        (ValueError, "bitrate must be", lambda: melwire.encode(SPEECH, 8000, 10**30)),
        (TypeError, "not bool", lambda: melwire.encode(SPEECH, 8000, True)),
        (ValueError, "wideband does not offer", lambda: melwire.encode(SPEECH, 8000, 600, True)),
        (TypeError, "wide must be True or False", lambda: melwire.Decoder(16000)),
        (ValueError, "data is empty", lambda: melwire.decode(b"")),
        (ValueError, "not a Melwire .mw file", lambda: melwire.decode(Path(TALK).read_bytes())),
        (ValueError, "inside its header", lambda: melwire.decode(DATA[:9])),
        (TypeError, "data must be bytes, not str", lambda: melwire.decode("talk.mw")),
        (TypeError, "data must be bytes, not int", lambda: melwire.decode(16)),
        (TypeError, "items of 2 bytes", lambda: melwire.decode(SPEECH)),
        (ValueError, "cannot raise it", lambda: melwire.thin(DATA, 3200)),
        (ValueError, "320 samples long, not 9", lambda: melwire.Encoder().encode(SPEECH[:9])),
        (ValueError, "mono", lambda: melwire.Encoder().encode(np.zeros((160, 2)))),
        (ValueError, "bytes long, not 0", lambda: melwire.Decoder().decode(b"")),
        (ValueError, "wideband does not offer", lambda: melwire.Decoder(True).decode(b"ab")),
        (TypeError, "must be melwire.Parameters", lambda: melwire.synthesize(SPEECH)),
        (ValueError, "not (299,), (300, 6)", lambda: spoken(f0_hz=PARAMETERS.f0_hz[1:])),
        (ValueError, "and (300, 33)", lambda: spoken(mel_cepstrum=np.zeros((300, 33)))),
        (ValueError, "and ()", lambda: spoken(mel_cepstrum=0)),
        (TypeError, "voicing must hold real", lambda: spoken(voicing=None)),
        (ValueError, "frame 0 holds", lambda: spoken(f0_hz=PARAMETERS.f0_hz + np.nan)),
        (ValueError, "not 44100", lambda: spoken(rate=44100)),
    ],
)
def test_bad_input_is_refused_with_its_cause(error, words, call):
    with pytest.raises(error, match=re.escape(words)):
        call()


TEN_MINUTES = DATA[:8] + (600 * 8000).to_bytes(8, "little") + b"abcdef" * 15002


@pytest.mark.parametrize(
    "work",
    [
        # NumPy lets go of the GIL too, so this goes straight to the native functions.
        lambda floats: melwire._native.encode((iter([floats]), 1, 8000), 3200, False),
        lambda floats: melwire._native.analyze((iter([floats]), 1, 8000), False),
        lambda floats: melwire._native.synthesize(floats, 8000),
        lambda floats: melwire._native.decode(TEN_MINUTES),
    ],
)
def test_another_thread_runs_during_long_work(work):
    floats, go, ran = (np.tile(SPEECH, 100) / 32768).astype("f4"), threading.Event(), []
    other = threading.Thread(target=lambda: ran.append(go.wait()))
    other.start()
    interval = sys.getswitchinterval()
    # No thread is now made to give way, so the other runs only if the work lets go of the GIL.
    sys.setswitchinterval(1000)
    try:
        go.set()
        work(floats)
        assert ran
    finally:
        sys.setswitchinterval(interval)
        other.join()


def test_the_version_is_the_commands():
    assert command("--version", b"").split()[1].decode() == melwire.__version__


def test_the_protocols_generated_package_is_not_hidden():
    installed, example = Path(melwire.__file__).parents[1], Path("client.py").resolve()
    Path("generated/melwire/v1").mkdir(parents=True)
    Path("generated/melwire/v1/melwire_pb2.py").write_text("NAME = 'generated'")
    example.write_text(
        f"import sys; sys.path[:0] = ['generated', {str(installed)!r}]\n"
        "from melwire.v1 import melwire_pb2\n"
        "from melwire import encode\n"
        "print(melwire_pb2.NAME)"
    )
    assert subprocess.check_output([sys.executable, example], text=True) == "generated\n"


def test_the_python_in_the_documents_runs():
    pages = [(PROJECT / name).read_text() for name in ("README.md", "docs/bindings.md")]
    for page in pages:
        Path("talk.wav").write_bytes(Path(TALK).read_bytes())
        exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert read("heard.wav").shape == SPEECH.shape


def test_a_note_is_the_commands_and_so_is_its_sound() -> None:
    lines = melwire.pack_lines(SPEECH, 8000, bitrate=400, line_chars=100, spare=1)
    flags = "--raw --bitrate 400 --packet-bytes 100 --spare 1"
    text = command(f"pack - - {flags}", SPEECH.tobytes())
    assert lines == text.decode().split()
    heard, rate = melwire.unpack("Ann wrote:\n> " + "\n> ".join(lines[1:]))
    assert rate == 8000
    assert heard.tobytes() == command("unpack - - --raw --format f32le", text)


def test_a_note_warns_of_what_it_lacks_and_refuses_what_cannot_be() -> None:
    packets = melwire.pack(SPEECH, 8000, packets=3, packet_bytes=60)
    assert [len(packet) for packet in packets] == [60] * 3
    assert melwire.list_notes(packets[::2]) == [(packets[0][3], 8000, 24256, 3, [2])]
    with pytest.warns(UserWarning) as warnings:
        heard, _ = melwire.unpack([packets[2], packets[1][:-1], bytearray(packets[0])])
    assert len(heard) == 24256
    assert [str(warning.message)[:17] for warning in warnings] == [
        "item 1 is damaged",
        "packet 2 of 3 is ",
    ]
    with pytest.raises(ValueError, match="do not fit: the first"):
        melwire.pack(SPEECH, 8000, packets=1, packet_bytes=24)
    with pytest.raises(ValueError, match="not both"):
        melwire.pack(SPEECH, 8000, packets=1, bitrate=400)
    with pytest.raises(ValueError, match="there is no note 1"):
        melwire.unpack(packets, note=1)
    with pytest.raises(TypeError, match="must be bytes"):
        melwire.unpack([7])
