use melwire_codec::Band;
use melwire_codec::blocks::{self, Parameters, VOICING_BANDS};

use super::export::column_names;
use super::text::{Table, decode_text};
use super::{SPTK_LOG_GAIN, floats, malformed, npy};
use crate::speech::rate_hz;
use crate::{Error, Speech};

/// Where the cepstrum starts in a row, after the time, F0 and the voicings.
const C0_COLUMN: usize = 2 + VOICING_BANDS;
/// `c0` of digital silence is about -14, and the other terms of speech stay under 5.
const MAX_TERM: f64 = 40.0;
/// Nothing depends on the pitch of a file that is unvoiced throughout.
const IDLE_F0_HZ: f64 = 120.0;

/// Parameters that a [`ParameterWriter`](crate::ParameterWriter) wrote, perhaps changed since.
///
/// Rows are taken as 10 ms each, whatever their time says. A mel-cepstrum may be of any order.
#[derive(Clone, Debug)]
pub struct ParameterFile {
    band: Band,
    frames: Vec<Parameters>,
}

impl ParameterFile {
    /// Whether a file is `.npy` or the CSV, from a `head` that reaches past its column names.
    pub fn recognises(head: &[u8]) -> bool {
        let is_csv = |text: String| text.to_lowercase().contains("f0_hz");
        head.starts_with(npy::MAGIC) || decode_text(head).is_ok_and(is_csv)
    }

    /// Reads `.npy` or CSV that was measured in `band`. CSV columns are found by their names.
    ///
    /// # Errors
    /// If the columns or the values are not those of parameters.
    pub fn parse(band: Band, bytes: &[u8]) -> Result<Self, Error> {
        if bytes.starts_with(npy::MAGIC) {
            return Self::from_rows(band, &npy::parse(bytes)?);
        }
        let (table, names) = (Table::parse(bytes)?, column_names());
        let find = |wanted: &String| table.column(|name| name == wanted);
        let columns: Vec<usize> = names.iter().map_while(find).collect();
        // A lower order lacks only the last columns.
        let rest = &names[columns.len()..];
        if columns.len() <= C0_COLUMN || rest.iter().any(|name| find(name).is_some()) {
            return Err(malformed(format!(
                "its header lacks the column {}, which `melwire analyze` writes",
                rest[0]
            )));
        }
        let columns = columns.iter().map(|column| table.numbers(*column));
        let columns = columns.collect::<Result<Vec<_>, _>>()?;
        let row = |index: usize| columns.iter().map(|column| column[index].1).collect();
        Self::from_rows(band, &(0..columns[0].len()).map(row).collect::<Vec<_>>())
    }

    /// Reads SPTK's raw float streams. Without `voicing`, frames with a pitch are fully voiced.
    ///
    /// # Errors
    /// If the streams do not have the same number of frames.
    pub fn from_sptk(
        band: Band,
        mel_cepstrum: &[u8],
        pitch: &[u8],
        voicing: Option<&[u8]>,
    ) -> Result<Self, Error> {
        let (cepstra, periods) = (floats(mel_cepstrum), floats(pitch));
        let count = periods.len();
        let voicings = voicing.map_or_else(|| vec![1.0; count * VOICING_BANDS], floats);
        let terms = cepstra.len().checked_div(count).unwrap_or(1).max(1);
        if mel_cepstrum.len() != 4 * terms * count || voicings.len() != count * VOICING_BANDS {
            return Err(malformed(format!(
                "its streams do not all have the {count} frames of the pitch"
            )));
        }
        let row = |((period, voicing), cepstrum): ((&f64, &[f64]), &[f64])| {
            let f0_hz = if *period == 0.0 {
                0.0
            } else {
                rate_hz(band) / period
            };
            [
                &[0.0, f0_hz],
                voicing,
                &[cepstrum[0] - SPTK_LOG_GAIN],
                &cepstrum[1..],
            ]
            .concat()
        };
        let frames = periods
            .iter()
            .zip(voicings.chunks(VOICING_BANDS))
            .zip(cepstra.chunks(terms));
        Self::from_rows(band, &frames.map(row).collect::<Vec<_>>())
    }

    fn from_rows(band: Band, rows: &[Vec<f64>]) -> Result<Self, Error> {
        if let Some(row) = rows.first().filter(|row| row.len() <= C0_COLUMN) {
            return Err(malformed(format!(
                "has {} columns, and not those that `melwire analyze` writes",
                row.len()
            )));
        }
        let is_sound =
            |row: &Vec<f64>| row[1].is_finite() && row[2..].iter().all(|x| x.abs() <= MAX_TERM);
        if let Some(index) = rows.iter().position(|row| !is_sound(row)) {
            return Err(malformed(format!(
                "frame {index} holds a value that is missing or far too large"
            )));
        }
        // The synthesiser glides into each pitch, so unvoiced frames take that of their neighbours.
        let voiced = |index: usize| {
            rows.get(index)
                .map(|row| row[1])
                .filter(|f0_hz| *f0_hz > 0.0)
        };
        let mut f0_hz = IDLE_F0_HZ;
        let frame = |(index, row): (usize, &Vec<f64>)| {
            f0_hz = voiced(index).or(voiced(index + 1)).unwrap_or(f0_hz);
            let value = |column: usize| row.get(column).map_or(0.0, |x| *x as f32);
            Parameters {
                f0_hz: f0_hz as f32,
                voiced: voiced(index).is_some(),
                voicing: std::array::from_fn(|n| voiced(index).map_or(0.0, |_| value(2 + n))),
                mel_cepstrum: std::array::from_fn(|m| value(C0_COLUMN + m)),
            }
        };
        Ok(Self {
            band,
            frames: rows.iter().enumerate().map(frame).collect(),
        })
    }

    /// Speaks them through the codec's vocoder.
    pub fn synthesize(&self) -> Speech {
        Speech::new(self.band, blocks::synthesize(self.band, &self.frames))
    }
}
