// The loudspeaker's reserve, in virtual time.

import assert from "node:assert/strict";
import { test } from "node:test";
import { fileURLToPath } from "node:url";

import { buildSync } from "esbuild";

const source = fileURLToPath(new URL("../src/shared/reserve.ts", import.meta.url));
const [built] = buildSync({ entryPoints: [source], format: "esm", write: false }).outputFiles;
const { Reserve } = await import(`data:text/javascript,${encodeURIComponent(built.text)}`);

/**
 * Plays for so many ms at 1 kHz. The worker is asked every 10 ms, and answers when it is not stalled. Loud
 * samples hold the time at which they were asked for.
 */
function play(lengthMs, isStalled, isLoud = () => true) {
  const [reserve, output, asked] = [new Reserve(1000, 0), new Float32Array(1), []];
  let delayMs;
  for (let now = 1; now <= lengthMs; now++) {
    if (now % 10 === 0) asked.push(Float32Array.from({ length: 10 }, (_, at) => (isLoud(now) ? now + at : 0)));
    if (!isStalled(now)) asked.splice(0).forEach((samples) => reserve.push(samples));
    reserve.play(output);
    if (output[0] > 0) delayMs = now - output[0];
  }
  return { gaps: reserve.gaps, delayMs };
}

test("a worker that is late by less than the margin leaves no gap", () => {
  assert.deepEqual(
    play(5000, (now) => now % 500 >= 465),
    { gaps: 0, delayMs: 40 },
  );
});

test("one gap makes room for the next stall of its length", () => {
  assert.deepEqual(
    play(5000, (now) => now % 500 >= 400),
    { gaps: 1, delayMs: 100 },
  );
});

test("the delay that a long stall has added is bounded, and goes in pauses and not in speech", () => {
  const isStalled = (now) => now >= 1000 && now < 4000;
  assert.equal(play(30_000, isStalled).delayMs, 390);
  assert.ok(play(30_000, isStalled, (now) => now % 2000 < 1500).delayMs <= 60);
});
