//! Přibil and Madlová's filter: `exp(Σ s[n]·z⁻ⁿ)` as one small Padé section for each term.

use super::Pade;
use super::form::Stages;

/// The largest terms that sections of order 1 and 2 take, from the paper's Table 1.
const ORDER_LIMITS: [f64; 2] = [0.75, 1.0];

/// Filters `signal` in place. Each segment is a length and the cepstrum that holds during it.
///
/// Every section has the given `order`, or without one the lowest that its term allows.
pub(crate) fn apply(signal: &mut [f64], segments: &[(usize, &[f64])], order: Option<usize>) {
    let terms = segments.first().map_or(0, |(_, cepstrum)| cepstrum.len());
    for n in 0..terms {
        // The inner signal, after enough silence for the three delays.
        let mut inner = vec![0.0; 3 * n];
        let mut samples = signal.iter_mut();
        for (length, cepstrum) in segments {
            let (samples, term) = (samples.by_ref().take(*length), cepstrum[n]);
            if n == 0 {
                let gain = term.exp();
                samples.for_each(|sample| *sample *= gain);
                continue;
            }
            let by_size = 1 + ORDER_LIMITS
                .iter()
                .filter(|limit| term.abs() > **limit)
                .count();
            let pade = Pade::plain(order.unwrap_or(by_size));
            let term = term.clamp(-pade.max_exponent, pade.max_exponent);
            for sample in samples {
                let power = |l: usize| term.powi(l as i32) * inner[inner.len() - l * n];
                let powers: Stages = [power(1), power(2), power(3), 0.0, 0.0];
                let (fed_back, output) = pade.close_loop(*sample, &powers);
                inner.push(fed_back);
                *sample = output;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{Basis, DB_PER_NEPER, difference};
    use crate::testing::measured_response;

    #[test]
    fn each_higher_order_comes_closer_to_the_envelope() {
        let cepstrum = [-2.0, 1.6, -0.9, 0.5, 0.3, -0.2, 0.1];
        let basis = Basis::new(6, 0.0, 65);
        let [first, second, third, by_size] = [Some(1), Some(2), Some(3), None].map(|order| {
            let filter = |mut impulse: Vec<f64>| {
                apply(
                    &mut impulse,
                    &[(100, &cepstrum), (usize::MAX, &cepstrum)],
                    order,
                );
                impulse
            };
            let errors = difference(
                &measured_response(filter, &basis.omegas),
                &basis.evaluate(&cepstrum),
            );
            errors
                .iter()
                .fold(0.0, |worst, error| error.abs().max(worst))
                * DB_PER_NEPER
        });
        assert!(
            first > 3.0 && (0.05..0.3).contains(&second) && third < 0.01,
            "{first} {second} {third}"
        );
        assert!(by_size < 0.2, "{by_size}");
    }
}
