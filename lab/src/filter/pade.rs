/// The highest order offered.
pub(super) const MAX_ORDER: usize = 5;

/// `exp(w) ≈ P(w) / P(−w)`, with `P(w) = 1 + Σ A[l]·wˡ`.
#[derive(Clone, Copy)]
pub(crate) struct Pade {
    /// `A[1..]`, zero beyond the order.
    pub(super) terms: [f64; MAX_ORDER],
    /// A little under the smallest root of `P`, beyond which the filter is unstable.
    pub(super) max_exponent: f64,
}

impl Pade {
    /// The approximant of order 3, 4 or 5, modified to spread its error over a range.
    pub(crate) fn modified(order: usize) -> Self {
        // Imai gives order 3 as the nested factors 64/128, 51/256 and 21/256.
        let second = 0.5 * 51.0 / 256.0;
        let (terms, max_exponent) = match order {
            3 => ([0.5, second, second * 21.0 / 256.0, 0.0, 0.0], 4.2),
            4 => (
                [0.499_927_3, 0.106_700_5, 0.011_702_21, 0.000_565_627_9, 0.0],
                5.8,
            ),
            _ => (
                [
                    0.499_939_1,
                    0.110_709_8,
                    0.013_699_84,
                    0.000_956_485_3,
                    0.000_030_417_21,
                ],
                7.2,
            ),
        };
        Self {
            terms,
            max_exponent,
        }
    }

    /// The textbook approximant of order 1, 2 or 3.
    pub(super) fn plain(order: usize) -> Self {
        let (terms, max_exponent) = match order {
            1 => ([0.5, 0.0, 0.0, 0.0, 0.0], 1.8),
            2 => ([0.5, 1.0 / 12.0, 0.0, 0.0, 0.0], 3.1),
            _ => ([0.5, 0.1, 1.0 / 120.0, 0.0, 0.0], 4.2),
        };
        Self {
            terms,
            max_exponent,
        }
    }

    /// One sample through `P(F)/P(−F)`, where `powers[l − 1]` is the inner signal through `Fˡ`.
    /// Returns the new inner sample and the output.
    pub(super) fn close_loop(&self, input: f64, powers: &[f64; MAX_ORDER]) -> (f64, f64) {
        let term = |l: usize| self.terms[l] * powers[l];
        let (odd, even) = (term(0) + term(2) + term(4), term(1) + term(3));
        (input + odd - even, input + 2.0 * odd)
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use realfft::num_complex::Complex64;

    use super::*;
    use crate::dsp::DB_PER_NEPER;

    fn polynomial(pade: Pade, w: Complex64) -> Complex64 {
        1.0 + pade
            .terms
            .iter()
            .rfold(Complex64::ZERO, |sum, term| (sum + term) * w)
    }

    fn circle(radius: f64) -> impl Iterator<Item = Complex64> {
        (0..=720).map(move |step| Complex64::from_polar(radius, PI * f64::from(step) / 360.0))
    }

    #[test]
    fn each_order_is_accurate_over_its_range() {
        for (order, radius, bound_db) in [(3, 3.0, 0.22), (4, 4.5, 0.25), (5, 6.0, 0.28)] {
            let pade = Pade::modified(order);
            for w in circle(radius) {
                let error = (polynomial(pade, w) / polynomial(pade, -w)).norm().ln() - w.re;
                assert!(
                    error.abs() * DB_PER_NEPER < bound_db,
                    "order {order} at {w}"
                );
            }
        }
    }

    #[test]
    fn no_root_lies_inside_the_allowed_range() {
        for pade in [3, 4, 5]
            .map(Pade::modified)
            .into_iter()
            .chain([1, 2, 3].map(Pade::plain))
        {
            let values: Vec<_> = circle(pade.max_exponent)
                .map(|w| polynomial(pade, w))
                .collect();
            let winding: f64 = values
                .windows(2)
                .map(|pair| (pair[1] / pair[0]).arg())
                .sum();
            assert!(winding.abs() < 1.0, "{:?}", pade.terms);
        }
    }
}
