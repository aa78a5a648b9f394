// The ES module, against the command that $MELWIRE names.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";

import {
  Decoder,
  Encoder,
  decode,
  encode,
  init,
  pack,
  packLines,
  thin,
  unpack,
} from "../../target/web/codec/melwire.js";

const SPEECH = "/usr/share/codec2/wav/hts1a.wav";
const DELAY = 384;
const RAW = ["--raw", "--format", "f32le"];

const melwire = (words, input) => execFileSync(process.env.MELWIRE, words, { input });
const floats = (bytes) => new Float32Array(new Uint8Array(bytes).buffer);
const samples = floats(execFileSync("sox", [SPEECH, "-t", "f32", "-"]));

/** The level in each 40 ms, which a vocoder keeps though it keeps no waveform. */
function contour(sound, rate) {
  const power = (frame) => frame.reduce((sum, sample) => sum + sample * sample, 0) / frame.length;
  return Array.from({ length: 74 }, (_, at) => power(sound.subarray((at * rate) / 25, ((at + 1) * rate) / 25)) ** 0.25);
}

function assertIsTheSpeech(sound, rate) {
  const [wanted, heard] = [contour(samples, 8000), contour(sound, rate)];
  const error = Math.hypot(...wanted.map((value, at) => value - heard[at])) / Math.hypot(...wanted);
  assert.ok(error < 0.2, `the contours differ by ${error}`);
}

assert.throws(() => encode(samples, 8000), /await init\(\) first/);
await assert.rejects(init(new URL("file:///no/such.wasm")), /ENOENT/);
await Promise.all([init(), init()]);

test("a file of the command decodes as the command decodes it", () => {
  for (const flags of [["--bitrate", "400"], ["--wide"]]) {
    const file = melwire(["encode", SPEECH, "-", ...flags]);
    const [ours, theirs] = [decode(file), floats(melwire(["decode", "-", "-", ...RAW], file))];
    assert.deepEqual([ours.samples.length, ours.wide, ours.warnings], [theirs.length, flags[0] === "--wide", []]);
    const error = Math.hypot(...theirs.map((sample, at) => sample - ours.samples[at])) / Math.hypot(...theirs);
    assert.ok(error < 0.01, `the waveforms differ by ${error}`);
  }
});

test("the command decodes a file and a note of the module", () => {
  const file = encode(samples, 8000, { bitrate: 3200 });
  assert.equal(thin(file, 600).length, encode(samples, 8000, { bitrate: 600 }).length);
  assertIsTheSpeech(floats(melwire(["decode", "-", "-", ...RAW], thin(file, 600))), 8000);
  assertIsTheSpeech(floats(melwire(["unpack", "-", "-", ...RAW], packLines(samples, 8000).join("\n"))), 8000);
  assertIsTheSpeech(unpack(melwire(["pack", SPEECH, "-"]).toString(), { rate: 44_100 }).samples, 44_100);
});

test("a spare packet restores a lost one, and without it the loss is a warning", () => {
  const packets = pack(samples, 8000, { packets: 3, longest: 90, spare: 1 });
  assert.deepEqual([packets.length, packets.every((packet) => packet.length <= 90)], [4, true]);
  assert.deepEqual(unpack(packets.slice(1)), unpack(packets));
  assert.match(unpack(packets.slice(1, 3)).warnings[0], /left silent/);
});

test("lost frames change the sound from there on, and a cut file is a warning", () => {
  const file = encode(samples, 8000);
  const [whole, lossy] = [decode(file).samples, decode(file, { lost: new Set([20, 21, 1e6]) }).samples];
  const first = whole.findIndex((sample, at) => sample !== lossy[at]);
  assert.ok(lossy.length === samples.length && Math.abs(first - (20 * 320 - DELAY)) < 10, `${first}`);
  assert.match(decode(file.subarray(0, 200)).warnings[0], /cut off/);
});

test("a stream changes its bitrate between frames", () => {
  const [encoder, decoder, heard] = [new Encoder({ bitrate: 3200 }), new Decoder(), []];
  for (let at = 0; at < samples.length; at += encoder.frameSamples) {
    encoder.bitrate = at % 640 ? 1200 : 3200;
    const frame = encoder.encode(samples.subarray(at, at + encoder.frameSamples));
    assert.equal(frame.length, encoder.bitrate / 200);
    heard.push(...decoder.decode(frame));
  }
  assertIsTheSpeech(Float32Array.from(heard).subarray(DELAY), 8000);
  assert.equal(new Decoder({ wide: true }).decode(null).length, new Encoder({ wide: true }).frameSamples);
});

test("bad input names its cause, and the module works afterwards", () => {
  const file = encode(samples, 8000, { bitrate: 400 });
  for (const [call, cause] of [
    [() => encode([0, 1], 8000), /must be a Float32Array/],
    [() => encode(Int16Array.of(1), 8000), /must be a Float32Array/],
    [() => encode(Float32Array.of(0, NaN), 8000), /sample 1 is not a finite number/],
    [() => encode(samples), /rate must be a number/],
    [() => encode(samples, 8000.5), /whole number/],
    [() => encode(samples, 100), /100 Hz/],
    [() => encode(samples, 8000, 1200), /options must be an object/],
    [() => encode(samples, 8000, { bitRate: 400 }), /no option bitRate/],
    [() => encode(samples, 8000, { bitrate: 2 ** 32 + 400 }), /whole number/],
    [() => encode(samples, 8000, { bitrate: 500 }), /500/],
    [() => encode(samples, 8000, { bitrate: 400, wide: true }), /1200/],
    [() => encode(new Float32Array(4000 * 3601), 4000), /limit of an hour/],
    [() => decode(new Uint8Array()), /the data/],
    [() => decode("text"), /must be a Uint8Array/],
    [() => decode(file, { rate: 1 }), /1 Hz/],
    [() => decode(file, { lost: [-1] }), /a lost frame/],
    [() => thin(file, 1200), /1200/],
    [() => pack(samples, 8000, { bitrate: 600, packets: 2 }), /not both/],
    [() => pack(samples, 8000, { longest: 1 }), /packet/],
    [() => unpack("no note here"), /no packet of a note/],
    [() => new Encoder().encode(samples), /320/],
    [() => new Decoder().decode(new Uint8Array(17)), /17/],
    [() => new Decoder().decode(), /must be a Uint8Array/],
  ]) {
    assert.throws(call, cause, String(call));
  }
  assert.equal(decode(encode(new Float32Array(), 8000)).samples.length, 0);
  assertIsTheSpeech(decode(file).samples, 8000);
});
