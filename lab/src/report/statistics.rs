use crate::dsp::mean;

/// Student's t at 97.5 % for 1 to 4 degrees of freedom, where the series below is too rough.
const SMALL_T: [f64; 4] = [12.706, 4.303, 3.182, 2.776];
const NORMAL: f64 = 1.959_964;

/// A mean, and half the width of its 95 % confidence interval if there are two values or more.
#[derive(Clone, Copy)]
pub(crate) struct Estimate {
    pub(crate) mean: f64,
    pub(crate) margin: Option<f64>,
    /// The interval's ends, cut to the values that are possible.
    pub(crate) low: f64,
    pub(crate) high: f64,
}

impl Estimate {
    pub(crate) fn of(values: &[f64], [least, most]: [f64; 2]) -> Option<Self> {
        let centre = mean(values.iter().copied())?;
        let freedom = values.len() - 1;
        let spread = mean(values.iter().map(|x| (x - centre).powi(2)))?;
        let margin = (freedom > 0).then(|| student_t(freedom) * (spread / freedom as f64).sqrt());
        Some(Self {
            mean: centre,
            margin,
            low: (centre - margin.unwrap_or(0.0)).max(least.min(centre)),
            high: (centre + margin.unwrap_or(0.0)).min(most.max(centre)),
        })
    }

    /// A value that has no interval.
    pub(crate) fn exact(value: f64) -> Self {
        Self {
            mean: value,
            margin: None,
            low: value,
            high: value,
        }
    }

    /// The margin, unless the interval was cut.
    pub(super) fn even_margin(&self) -> Option<f64> {
        self.margin
            .filter(|margin| [self.low, self.high] == [self.mean - margin, self.mean + margin])
    }

    /// The interval's ends, if it has any.
    pub(crate) fn ends(&self) -> [Option<f64>; 2] {
        [self.low, self.high].map(|end| self.margin.and(Some(end)))
    }

    /// The mean, and the interval as `±0.02` or as `(0.95 to 1.00)`.
    pub(super) fn words(&self) -> [String; 2] {
        let places = decimals(self.mean);
        let interval = match (self.even_margin(), self.margin) {
            (Some(margin), _) => format!(" ±{margin:.places$}"),
            (None, Some(_)) => format!(" ({:.places$} to {:.places$})", self.low, self.high),
            (None, None) => String::new(),
        };
        [format!("{:.places$}", self.mean), interval]
    }
}

/// Fisher's expansion of the quantile in the inverse of the degrees of freedom.
fn student_t(freedom: usize) -> f64 {
    let (z, n) = (NORMAL, freedom as f64);
    let first = (z.powi(3) + z) / 4.0;
    let second = (5.0 * z.powi(5) + 16.0 * z.powi(3) + 3.0 * z) / 96.0;
    let third = (3.0 * z.powi(7) + 19.0 * z.powi(5) + 17.0 * z.powi(3) - 15.0 * z) / 384.0;
    SMALL_T
        .get(freedom - 1)
        .copied()
        .unwrap_or(z + (first + (second + third / n) / n) / n)
}

/// Decimals that show about three digits of values near `value`.
fn decimals(value: f64) -> usize {
    [100.0, 10.0, 1.0]
        .iter()
        .filter(|bound| value.abs() < **bound)
        .count()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn intervals_follow_students_t() {
        assert_close(&[5, 10, 39].map(student_t), &[2.571, 2.228, 2.023], 0.004);
        let estimate = Estimate::of(&[1.0, 2.0, 3.0], [-9.0, 9.0]).unwrap();
        assert_close(&[estimate.low, estimate.high], &[-0.484, 4.484], 0.001);
        assert_eq!(estimate.words(), ["2.00", " ±2.48"]);
        assert_eq!(Estimate::of(&[1.0], [0.0, 9.0]).unwrap().ends(), [None; 2]);
    }

    #[test]
    fn an_interval_keeps_within_what_is_possible() {
        let estimate = Estimate::of(&[1.0, 2.0, 3.0], [0.0, 4.0]).unwrap();
        assert_eq!(estimate.words(), ["2.00", " (0.00 to 4.00)"]);
    }
}
