use std::ops::RangeInclusive;
use std::path::Path;

use melwire_codec::Band;

use super::text::Table;
use super::{malformed, read_small};
use crate::Error;
use crate::dsp::{Pitch, Track};
use crate::speech::rate_hz;

const F0_HZ: RangeInclusive<f64> = 20.0..=1000.0;
const PERIOD_MS: RangeInclusive<f64> = 1.0..=100.0;
const MAX_SECONDS: f64 = 4.0 * 3600.0;

/// A pitch track from a text file.
///
/// A line holds F0 in Hz, or the time in seconds and then F0. With more columns, a header must name
/// `time_s` and `f0_hz`. Zero, a negative value or an empty cell means unvoiced.
#[derive(Clone, Debug, PartialEq)]
pub struct F0Track {
    /// In seconds and not in samples.
    track: Pitch,
}

impl F0Track {
    /// Reads a file. Lines without a time are `period_ms` apart, from time zero.
    ///
    /// # Errors
    /// If the file is unreadable or no such track. The message names the line.
    pub fn open(path: impl AsRef<Path>, period_ms: f64) -> Result<Self, Error> {
        let path = path.as_ref();
        Self::parse(&read_small(path)?, period_ms).map_err(|error| error.within(path.display()))
    }

    pub(crate) fn parse(bytes: &[u8], period_ms: f64) -> Result<Self, Error> {
        let table = Table::parse(bytes)?;
        let time = table.column(|name| name.starts_with("time"));
        let f0 = table.column(|name| {
            ["f0", "pitch", "freq"]
                .iter()
                .any(|word| name.starts_with(word))
        });
        let (time, f0) = match (table.width(), f0) {
            (_, Some(f0)) => (time, f0),
            (1, None) => (None, 0),
            (2, None) => (Some(0), 1),
            (width, None) => {
                return Err(malformed(format!(
                    "has {width} columns; name one f0_hz in a header"
                )));
            }
        };
        let value = |(line, hz): (usize, f64)| match hz {
            hz if hz.is_nan() || hz <= 0.0 => Ok(None),
            hz if F0_HZ.contains(&hz) => Ok(Some(hz)),
            hz => Err(malformed(format!(
                "line {line}: an F0 of {hz} is outside 20 to 1000 Hz"
            ))),
        };
        let values = table
            .numbers(f0)?
            .into_iter()
            .map(value)
            .collect::<Result<Vec<_>, _>>()?;
        let mut track = match time {
            Some(column) => on_grid(&times(&table, column)?, &values)?,
            None => Track {
                first: 0.0,
                hop: check_period(period_ms)?,
                items: values,
            },
        };
        // After its last line the speech is unvoiced.
        track.items.push(None);
        Ok(Self { track })
    }

    pub(crate) fn pitch(&self, band: Band) -> Pitch {
        let Track { first, hop, items } = self.track.clone();
        Track {
            first: first * rate_hz(band),
            hop: hop * rate_hz(band),
            items,
        }
    }
}

/// The period in seconds.
fn check_period(milliseconds: f64) -> Result<f64, Error> {
    match PERIOD_MS.contains(&((milliseconds * 1e3).round() / 1e3)) {
        true => Ok(milliseconds / 1000.0),
        false => Err(malformed(format!(
            "its lines are {milliseconds} ms apart, outside 1 to 100 ms"
        ))),
    }
}

fn times(table: &Table, column: usize) -> Result<Vec<f64>, Error> {
    let in_ms = table
        .names
        .get(column)
        .is_some_and(|name| name.contains("ms"));
    let mut times: Vec<f64> = Vec::new();
    for (line, time) in table.numbers(column)? {
        let time = time / if in_ms { 1000.0 } else { 1.0 };
        if !(0.0..=MAX_SECONDS).contains(&time) || times.last().is_some_and(|last| *last >= time) {
            return Err(malformed(format!(
                "line {line}: times must rise from 0 to 4 hours, but one is {time} s"
            )));
        }
        times.push(time);
    }
    Ok(times)
}

/// Puts timed values at their usual spacing. Moments without a line are unvoiced.
fn on_grid(times: &[f64], values: &[Option<f64>]) -> Result<Pitch, Error> {
    let mut steps: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    steps.sort_by(f64::total_cmp);
    let hop = check_period(
        1000.0
            * steps
                .get(steps.len() / 2)
                .ok_or_else(|| malformed("has only one line"))?,
    )?;
    let first = times[0] - hop * (times[0] / hop + 1e-6).floor();
    let value_at = |index: usize| {
        let time = first + index as f64 * hop;
        let next = times.partition_point(|other| *other < time - 0.51 * hop);
        times
            .get(next)
            .filter(|other| **other < time + 0.9 * hop)
            .and_then(|_| values[next])
    };
    let count = ((times[times.len() - 1] - first) / hop).round() as usize + 1;
    Ok(Track {
        first,
        hop,
        items: (0..count).map(value_at).collect(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_the_same_track() {
        let utf16: Vec<u8> = "\u{feff}0\r\n110.5\r\n120\r\n"
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect();
        for bytes in [
            &b"0\n110.5\n120"[..],
            b"\xef\xbb\xbf0\r\n110.5\r\n120\r\n\r\n",
            b"-1\r110.5\r1.2e2\r",
            &utf16,
            b"# take 2\n0.00 0\n0.01 110.5\n0.02 120\n",
            b"0.01\t110.5\n0.02\t120\n",
            b"Time_s   F0_Hz\n0.00   --undefined--\n0.01   110.5\n0.02   120\n",
            b"My pitch\n\"time_ms\";\"f0_hz\"\n0;\n10;110,5\n20;120\n",
            b"file,time_s,f0_hz,note\na.wav,0,0,\na.wav,0.01,110.5,checked\na.wav,0.02,120,\n",
            b"c0,time_s,f0_hz\n-5,0,0\n-5,0.01,110.5\n-5,0.02,120\n",
        ] {
            let pitch = F0Track::parse(bytes, 10.0).unwrap().pitch(Band::Narrow);
            let found = [0.0, 80.0, 160.0, 240.0].map(|time| *pitch.nearest(time));
            assert_eq!(
                found,
                [None, Some(110.5), Some(120.0), None],
                "{}",
                bytes.escape_ascii()
            );
        }
    }

    #[test]
    fn what_is_ambiguous_or_wrong_is_named() {
        for (text, words) in [
            ("", "no numbers"),
            ("0\n110,5\n", "line 2 has 2 values"),
            ("100\n1oo\n", "line 2: `1oo`"),
            ("time,f0\nat 0,100\n0.01,100\n", "line 2: `at 0`"),
            ("#N/A\n100\n", "line 1: `#N/A`"),
            ("100\n4.7\n", "line 2: an F0 of 4.7"),
            ("0 100\n10 100\n", "10000 ms apart"),
            ("0.02 100\n0.01 100\n", "line 2: times must rise"),
            ("1 2 3\n", "3 columns"),
        ] {
            let message = F0Track::parse(text.as_bytes(), 10.0)
                .unwrap_err()
                .to_string();
            assert!(message.contains(words), "{message}");
        }
    }
}
