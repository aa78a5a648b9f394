// The sound that waits between the worker and the loudspeaker.
//
// The worker returns as many samples as the microphone gave, so the reserve covers only the time that
// the worker takes. The network's jitter is no concern here: the call's own buffer has absorbed it.

/** Time for the worker to be woken and to answer. */
const MARGIN_S = 0.04;
/** A reserve that was never needed in this time is given up, during silence. */
const TRIM_EVERY_S = 10;
/** After a stall of the worker, what has piled up beyond this is dropped. */
const MOST_S = 0.4;
/** -50 dB of full scale. */
const QUIET = 0.003;

export class Reserve {
  /** How often the loudspeaker has run dry. Each time adds the length of the gap to the reserve. */
  gaps = 0;
  private readonly ring: Float32Array;
  private start = 0;
  private length = 0;
  private hasStarted = false;
  private isDry = false;
  /** The least that was held since the last trim, and the samples played since then. */
  private least = Infinity;
  private played = 0;
  /** Samples that are to be dropped when they are quiet. */
  private surplus = 0;

  /** `burstS` is how much the device takes at once. */
  constructor(
    private readonly rate: number,
    private readonly burstS: number,
  ) {
    this.ring = new Float32Array(Math.ceil((MOST_S + burstS) * rate));
  }

  push(samples: Float32Array): void {
    if (!this.hasStarted) this.length = Math.ceil((MARGIN_S + this.burstS) * this.rate);
    this.hasStarted = true;
    if (this.surplus >= samples.length && samples.every((sample) => Math.abs(sample) < QUIET)) {
      this.surplus -= samples.length;
      return;
    }
    for (const sample of samples) {
      if (this.length === this.ring.length) this.take();
      this.ring[(this.start + this.length++) % this.ring.length] = sample;
    }
  }

  /** Fills `output`, and leaves it silent where the reserve runs out. */
  play(output: Float32Array): void {
    if (!this.hasStarted) return;
    const count = Math.min(output.length, this.length);
    if (count < output.length && !this.isDry) this.gaps++;
    this.isDry = count < output.length;
    for (let at = 0; at < output.length; at++) output[at] = at < count ? this.take() : 0;

    this.least = Math.min(this.least, this.length);
    this.played += output.length;
    if (this.played >= TRIM_EVERY_S * this.rate) {
      this.surplus = this.least - MARGIN_S * this.rate;
      [this.least, this.played] = [Infinity, 0];
    }
  }

  private take(): number {
    const sample = this.ring[this.start];
    this.start = (this.start + 1) % this.ring.length;
    this.length--;
    return sample;
  }
}
