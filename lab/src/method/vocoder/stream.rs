//! The vocoders' bitstream: the sample count, a few values for each column, and the frames.
//!
//! The papers give no tables, so each stream carries its own, and their bits are counted.

use super::bits::{ArithmeticReader, ArithmeticWriter, Coder, Odds, PlainReader, PlainWriter};

/// A column's predictor weighs the frame before by so many sevenths.
const MAX_WEIGHT: i32 = 7;
const WEIGHT_BITS: u32 = 3;
const WIDTH_BITS: u32 = 5;
/// Odds for the length of a magnitude below 2⁴⁰.
const FRESH_ODDS: [Odds; 40] = [Odds::EVEN; 40];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Coding {
    /// Every frame has the same length, and stands alone: each column takes the bits of its range.
    Fixed,
    /// Each column is predicted from the frame before, and the error is coded arithmetically.
    Entropy,
}

/// What both ends know from the settings.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub(super) coding: Coding,
    pub(super) hop: usize,
    pub(super) columns: usize,
    pub(super) pitch_bits: u32,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Contents {
    pub(super) sample_count: usize,
    /// One for every hop, with the pitch code first.
    pub(super) frames: Vec<Vec<i32>>,
}

pub(super) fn write(mut contents: Contents, layout: Layout) -> Vec<u8> {
    match layout.coding {
        Coding::Fixed => fixed(PlainWriter::default(), &mut contents, layout).finish(),
        Coding::Entropy => predicted(ArithmeticWriter::new(), &mut contents, layout).finish(),
    }
}

/// `bytes` must come from [`write`] with the same layout.
pub(super) fn read(bytes: &[u8], layout: Layout) -> Contents {
    let mut contents = Contents::default();
    match layout.coding {
        Coding::Fixed => _ = fixed(PlainReader { bytes, position: 0 }, &mut contents, layout),
        Coding::Entropy => _ = predicted(ArithmeticReader::new(bytes), &mut contents, layout),
    }
    contents
}

/// Moves the sample count, makes room for a reader's frames, and returns them by column.
fn start(coder: &mut impl Coder, contents: &mut Contents, layout: Layout) -> Vec<Vec<i32>> {
    contents.sample_count =
        coder.signed(contents.sample_count as i64, &mut { FRESH_ODDS }) as usize;
    contents.frames.resize(
        contents.sample_count / layout.hop + 1,
        vec![0; layout.columns],
    );
    (0..layout.columns)
        .map(|index| contents.frames.iter().map(|frame| frame[index]).collect())
        .collect()
}

fn fixed<C: Coder>(mut coder: C, contents: &mut Contents, layout: Layout) -> C {
    let mut fields = vec![(0, layout.pitch_bits)];
    for column in &start(&mut coder, contents, layout)[1..] {
        let (least, most) = column
            .iter()
            .fold((i32::MAX, i32::MIN), |(a, b), x| (a.min(*x), b.max(*x)));
        let width = i32::BITS - (most - least).leading_zeros();
        let least = coder.signed(least.into(), &mut { FRESH_ODDS }) as i32;
        fields.push((least, coder.unsigned(width.into(), WIDTH_BITS) as u32));
    }
    for frame in &mut contents.frames {
        for (value, (least, width)) in frame.iter_mut().zip(&fields) {
            *value = least + coder.unsigned((*value - least) as u64, *width) as i32;
        }
    }
    coder
}

fn predicted<C: Coder>(mut coder: C, contents: &mut Contents, layout: Layout) -> C {
    let predict = |centre: i32, weight: i32, last: i32| {
        centre + (f64::from(weight * (last - centre)) / f64::from(MAX_WEIGHT)).round() as i32
    };
    let mut models = Vec::new();
    for column in start(&mut coder, contents, layout) {
        let mut sorted = column.clone();
        let centre = *sorted.select_nth_unstable(column.len() / 2).1;
        let miss =
            |weight, pair: &[i32]| u64::from(pair[1].abs_diff(predict(centre, weight, pair[0])));
        let weight = (0..=MAX_WEIGHT)
            .min_by_key(|w| column.windows(2).map(|pair| miss(*w, pair)).sum::<u64>());
        let centre = coder.signed(centre.into(), &mut { FRESH_ODDS }) as i32;
        let weight = coder.unsigned(weight.unwrap_or(0) as u64, WEIGHT_BITS) as i32;
        models.push((centre, weight, centre, FRESH_ODDS));
    }
    for frame in &mut contents.frames {
        for (value, (centre, weight, last, odds)) in frame.iter_mut().zip(&mut models) {
            let guess = predict(*centre, *weight, *last);
            *value = guess + coder.signed((*value - guess).into(), odds) as i32;
            *last = *value;
        }
    }
    coder
}

#[cfg(test)]
mod tests {
    use super::*;

    fn layout(coding: Coding) -> Layout {
        Layout {
            coding,
            hop: 120,
            columns: 4,
            pitch_bits: 7,
        }
    }

    #[test]
    fn both_codings_return_what_was_written() {
        let mut rng = fastrand::Rng::with_seed(1);
        for case in 0..200 {
            let (sample_count, reach) = (rng.usize(1..20_000), 1 << (case % 12));
            let mut frame = || {
                vec![
                    rng.i32(0..128),
                    rng.i32(-reach..reach),
                    -3,
                    i32::from(rng.u8(..) == 0),
                ]
            };
            let contents = Contents {
                sample_count,
                frames: (0..=sample_count / 120).map(|_| frame()).collect(),
            };
            for layout in [Coding::Fixed, Coding::Entropy].map(layout) {
                assert_eq!(read(&write(contents.clone(), layout), layout), contents);
            }
        }
    }

    #[test]
    fn fixed_frames_take_the_bits_of_their_ranges_and_predictable_ones_less() {
        let frames = (0..800)
            .map(|n| vec![40, n / 25 - 16, 5, n / 400])
            .collect();
        let contents = Contents {
            sample_count: 799 * 120,
            frames,
        };
        let [fixed, entropy] =
            [Coding::Fixed, Coding::Entropy].map(|c| write(contents.clone(), layout(c)).len());
        let frame_bits = 7 + 5 + 1;
        assert!(
            (100 * frame_bits..100 * frame_bits + 12).contains(&fixed),
            "{fixed}"
        );
        assert!(entropy < fixed / 10, "{entropy}");
    }
}
