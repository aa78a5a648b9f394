use realfft::num_complex::Complex64;

use super::pade::MAX_ORDER;

/// One value for each stage of a Padé approximant.
pub(super) type Stages = [f64; MAX_ORDER];

/// Imai's three ways to write `Σ c[m]·z̃⁻ᵐ` as `b[0] + Σ b[m]·Φ[m](z)`, where every `Φ` delays by a
/// sample and can therefore sit in a feedback loop. `z̃⁻¹` is the all-pass `(z⁻¹ − α)/(1 − α·z⁻¹)`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Form {
    /// Strube's: `Φ[m] = (z⁻¹/(1 − α·z⁻¹))ᵐ`. Its coefficients grow fast with the order.
    One,
    /// `Φ[m] = (1 − α²)·z⁻¹/(1 − α·z⁻¹) · z̃^−(m − 1)`.
    Two,
    /// `Φ[m] = z⁻¹ · z̃^−(m − 1)`, with one coefficient more.
    Three,
}

impl Form {
    /// `b` for a mel-cepstrum of order 1 or more.
    pub(crate) fn coefficients(self, c: &[f64], alpha: f64) -> Vec<f64> {
        let order = c.len() - 1;
        let mut b = c.to_vec();
        match self {
            // b[k] = Σ C(n, k)·(1 − α²)ᵏ·(−α)ⁿ⁻ᵏ·c[n], with the binomials by Horner's scheme.
            Self::One => {
                for k in 0..=order {
                    (k..order).rev().for_each(|n| b[n] -= alpha * b[n + 1]);
                    b[k] *= (1.0 - alpha * alpha).powi(k as i32);
                }
            }
            Self::Two => (0..order).rev().for_each(|m| b[m] -= alpha * b[m + 1]),
            Self::Three => {
                b.push(alpha * c[order]);
                (2..=order)
                    .rev()
                    .for_each(|m| b[m] += alpha * (c[m - 1] - b[m + 1]));
                b[1] = (c[1] - alpha * b[2]) / (1.0 - alpha * alpha);
                b[0] -= alpha * b[1];
            }
        }
        b
    }

    /// `Φ[1]` and `Φ[m + 1]/Φ[m]` at a frequency.
    pub(super) fn factors(self, alpha: f64, omega: f64) -> (Complex64, Complex64) {
        let delay = Complex64::cis(-omega);
        let low_pass = delay / (1.0 - alpha * delay);
        let all_pass = (1.0 - alpha * alpha) * low_pass - alpha;
        match self {
            Self::One => (low_pass, low_pass),
            Self::Two => (all_pass + alpha, all_pass),
            Self::Three => (delay, all_pass),
        }
    }

    /// Moves on by a sample. `taps[m − 1]` is each stage's input through `Φ[m]`, and `inputs` are
    /// those of the sample before.
    pub(super) fn advance(self, taps: &mut [Stages], inputs: &Stages, alpha: f64) {
        let mut old = taps[0];
        let (input_gain, feedback) = match self {
            Self::One => (1.0, alpha),
            Self::Two => (1.0 - alpha * alpha, alpha),
            Self::Three => (1.0, 0.0),
        };
        let mut new: Stages = std::array::from_fn(|l| input_gain * inputs[l] + feedback * old[l]);
        taps[0] = new;
        let forward = if self == Self::One { 0.0 } else { alpha };
        for tap in &mut taps[1..] {
            new = std::array::from_fn(|l| (old[l] + alpha * tap[l]) - forward * new[l]);
            old = std::mem::replace(tap, new);
        }
    }
}

/// `Σ b[m]·Φ[m]` for `b[1..]`, from [`Form::factors`].
pub(super) fn response(b: &[f64], (first, step): (Complex64, Complex64)) -> Complex64 {
    first * b.iter().rfold(Complex64::ZERO, |sum, b| sum * step + b)
}
