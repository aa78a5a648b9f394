//! Bjøntegaard's delta rate: how many more bits one codec needs than another for the same quality.
//!
//! The logarithm of each bitrate is interpolated over the quality by a monotonic piecewise cubic
//! (PCHIP). The result is the mean gap between the two, over the qualities that both reach.

/// A quality, and the logarithm of its bitrate.
type Point = [f64; 2];

/// In percent, and negative for a saving. Each curve is pairs of a bitrate and a quality, in any order.
/// Nothing if the curves do not overlap.
pub(super) fn bd_rate(baseline: &[[f64; 2]], curve: &[[f64; 2]]) -> Option<f64> {
    let [baseline, curve] = [baseline, curve].map(|points| {
        let mut points = Vec::from_iter(points.iter().map(|[rate, quality]| [*quality, rate.ln()]));
        points.sort_by(|a, b| a[1].total_cmp(&b[1]));
        points
    });
    // For a distortion, less is better.
    let sign = (baseline.last()?[0] - baseline[0][0]).signum();
    let [baseline, curve] = [rising(&baseline, sign)?, rising(&curve, sign)?];
    let from = baseline[0][0].max(curve[0][0]);
    let to = baseline.last()?[0].min(curve.last()?[0]);
    let gap = (integral(&curve, from, to) - integral(&baseline, from, to)) / (to - from);
    (from < to && gap.is_finite()).then(|| 100.0 * gap.exp_m1())
}

/// The points that are better than every cheaper one, if there are two or more.
fn rising(points: &[Point], sign: f64) -> Option<Vec<Point>> {
    let mut kept = Vec::from_iter(points.iter().map(|[quality, rate]| [sign * quality, *rate]));
    kept.dedup_by(|next, last| next[0] <= last[0]);
    (kept.len() > 1).then_some(kept)
}

fn integral(points: &[Point], from: f64, to: f64) -> f64 {
    let slopes = slopes(points);
    let piece = |(pair, slopes): (&[Point], &[f64])| {
        let ([x0, y0], [x1, y1]) = (pair[0], pair[1]);
        // Hermite's cubic.
        let at = |x: f64| {
            let t = (x - x0) / (x1 - x0);
            let bend = (1.0 - t) * (slopes[0] * (x1 - x0) - (y1 - y0))
                - t * (slopes[1] * (x1 - x0) - (y1 - y0));
            y0 + t * (y1 - y0) + t * (1.0 - t) * bend
        };
        // Simpson's rule is exact for a cubic.
        let (a, b) = (from.clamp(x0, x1), to.clamp(x0, x1));
        (b - a) * (at(a) + 4.0 * at(a.midpoint(b)) + at(b)) / 6.0
    };
    points.windows(2).zip(slopes.windows(2)).map(piece).sum()
}

/// PCHIP's slope at each point of a curve that rises: a weighted harmonic mean of the secants on
/// either side, and at the ends the three-point formula.
fn slopes(points: &[Point]) -> Vec<f64> {
    let widths = Vec::from_iter(points.windows(2).map(|pair| pair[1][0] - pair[0][0]));
    let secant = |piece: usize| (points[piece + 1][1] - points[piece][1]) / widths[piece];
    let end = |outer: usize, inner: usize| {
        let share = widths[outer] / (widths[outer] + widths[inner]);
        (secant(outer) + share * (secant(outer) - secant(inner))).max(0.0)
    };
    let between = |after: usize| {
        let (before, [left, right]) = (after - 1, [widths[after - 1], widths[after]]);
        3.0 * (left + right)
            / ((left + 2.0 * right) / secant(before) + (2.0 * left + right) / secant(after))
    };
    let last = widths.len() - 1;
    let first = [end(0, last.min(1))].into_iter();
    first
        .chain((1..=last).map(between))
        .chain([end(last, last.saturating_sub(1))])
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn half_the_bits_save_half_and_curves_that_do_not_overlap_have_no_figure() {
        let baseline = [[1000.0, 9.0], [2000.0, 6.0], [4000.0, 5.0]];
        let mut curve = Vec::from(baseline.map(|[rate, distortion]| [rate / 2.0, distortion]));
        // A point that is no better than a cheaper one is left out.
        curve.push([1500.0, 6.5]);
        assert_close(&[bd_rate(&baseline, &curve).unwrap()], &[-50.0], 1e-9);
        for other in [&[[500.0, 4.0], [900.0, 3.0]][..], &[[500.0, 7.0]], &[]] {
            assert_eq!(
                [bd_rate(&baseline, other), bd_rate(other, &baseline)],
                [None; 2]
            );
        }
    }
}
