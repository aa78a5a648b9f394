//! The axes of charts.

use super::Column;

/// Maps values to pixels.
pub(super) struct Scale {
    range: [f64; 2],
    pixels: [f64; 2],
}

impl Scale {
    /// A little wider than `values`, which must not be empty.
    pub(super) fn spanning(values: impl Iterator<Item = f64>, pixels: [f64; 2]) -> Self {
        let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), x| {
            (low.min(x), high.max(x))
        });
        let slack = (0.05 * (high - low)).max(0.005 * high.abs()).max(1e-3);
        Self {
            range: [low - slack, high + slack],
            pixels,
        }
    }

    /// The column's whole scale, or else that of `values`.
    pub(super) fn of(column: &Column, values: impl Iterator<Item = f64>, pixels: [f64; 2]) -> Self {
        let mut scale = Self::spanning(values, pixels);
        if column.shows_whole_scale {
            scale.range = column.bounds;
        }
        scale
    }

    /// An interval that reaches beyond the scale is cut at its end.
    pub(super) fn at(&self, value: f64) -> f64 {
        let share = ((value - self.range[0]) / (self.range[1] - self.range[0])).clamp(0.0, 1.0);
        (10.0 * (self.pixels[0] + share * (self.pixels[1] - self.pixels[0]))).round() / 10.0
    }

    /// Three to seven round values, each as its pixel and its label.
    pub(super) fn ticks(&self) -> Vec<(f64, String)> {
        let least = (self.range[1] - self.range[0]) / 7.0;
        let decade = 10.0_f64.powf(least.log10().floor());
        let step = decade
            * [1.0, 2.0, 5.0]
                .into_iter()
                .find(|n| n * decade >= least)
                .unwrap_or(10.0);
        let places = (-step.log10().floor()).max(0.0) as usize;
        let multiples =
            (self.range[0] / step).ceil() as i64..=(self.range[1] / step).floor() as i64;
        multiples
            .map(|n| n as f64 * step)
            .map(|value| (self.at(value), format!("{value:.places$}")))
            .collect()
    }

    /// For a scale of the logarithm of the bitrate: round rates with room for their labels.
    pub(super) fn rate_ticks(&self) -> Vec<(f64, String)> {
        let decades = (0..8).map(|power| 10.0_f64.powi(power));
        let rates =
            decades.flat_map(|decade| [1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0].map(|n| n * decade));
        let shown = rates.filter(|rate| (self.range[0]..=self.range[1]).contains(&rate.ln()));
        let mut ticks: Vec<_> = shown
            .map(|rate| (self.at(rate.ln()), rate.to_string()))
            .collect();
        ticks.dedup_by(|next, last| next.0 - last.0 < 36.0);
        ticks
    }
}
