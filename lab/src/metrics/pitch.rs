use crate::dsp::{Pitch, mean};

const GROSS_ERROR: f64 = 0.2;

fn percent(flags: impl Iterator<Item = bool>) -> Option<f64> {
    mean(flags.map(|flag| 100.0 * f64::from(flag)))
}

/// The percentage of gross errors, and the RMS of the others in cents.
pub(super) fn f0_errors(truth: &Pitch, found: &Pitch) -> (Option<f64>, Option<f64>) {
    let ratios: Vec<f64> = truth
        .timed()
        .filter_map(|(time, f0_hz)| Some(found.f0_hz_at(time)? / (*f0_hz)?))
        .collect();
    let is_gross = |ratio: &f64| (ratio - 1.0).abs() > GROSS_ERROR;
    let squares = ratios
        .iter()
        .filter(|ratio| !is_gross(ratio))
        .map(|ratio| (1200.0 * ratio.log2()).powi(2));
    (
        percent(ratios.iter().map(is_gross)),
        mean(squares).map(f64::sqrt),
    )
}

/// The percentage of wrong decisions, among the frames whose true voicing `counts`.
pub(crate) fn voicing_errors(
    truth: &Pitch,
    found: &Pitch,
    counts: impl Fn(bool) -> bool,
) -> Option<f64> {
    let frames = truth.timed().filter(|(_, f0_hz)| counts(f0_hz.is_some()));
    percent(frames.map(|(time, f0_hz)| f0_hz.is_some() != found.nearest(time).is_some()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_error_is_counted_on_its_own_frames() {
        let track = |values: [f64; 5]| Pitch {
            first: 0.0,
            hop: 80.0,
            items: values.map(|hz| (hz > 0.0).then_some(hz)).into(),
        };
        let semitone = 100.0 * (1.0_f64 / 12.0).exp2();
        let (truth, found) = (
            track([0.0, 100.0, 100.0, 100.0, 100.0]),
            track([90.0, 0.0, 0.0, 200.0, semitone]),
        );
        let (gross, fine) = f0_errors(&truth, &found);
        assert_eq!((gross, fine.map(f64::round)), (Some(50.0), Some(100.0)));
        assert_eq!(voicing_errors(&truth, &found, |_| true), Some(60.0));
        assert_eq!(voicing_errors(&truth, &found, |voiced| voiced), Some(50.0));
        assert_eq!(
            voicing_errors(&truth, &found, |voiced| !voiced),
            Some(100.0)
        );
    }
}
