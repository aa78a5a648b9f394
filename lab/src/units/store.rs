//! The database's file: a magic, a version byte, a band byte and a 32-bit count of units, and then
//! each unit's key, member and average as a 16-bit count and 32-bit floats, all little-endian.

use std::path::Path;

use melwire_codec::Band;

use super::{Unit, UnitDatabase};
use crate::Error;
use crate::exchange::{float_bytes, floats, read_small};
use crate::speech::by_band;

const MAGIC: &[u8] = b"\x89MWUNITS";
const VERSION: u8 = 1;
/// Keys are corrected MFCCs and waveforms have unit energy, so nothing sound comes near this.
const MAX_VALUE: f64 = 100.0;

impl UnitDatabase {
    /// The bytes of its file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = [MAGIC, &[VERSION, by_band(self.band, 0, 1)]].concat();
        bytes.extend((self.units.len() as u32).to_le_bytes());
        for values in self
            .units
            .iter()
            .flat_map(|unit| [&unit.key, &unit.member, &unit.average])
        {
            bytes.extend((values.len() as u16).to_le_bytes());
            bytes.extend(float_bytes(values));
        }
        bytes
    }

    pub(crate) fn open(path: &Path, band: Band) -> Result<Self, Error> {
        let database =
            Self::parse(&read_small(path)?).map_err(|error| error.within(path.display()))?;
        if database.band != band {
            return Err(Error::Invalid(format!(
                "{} holds {} units, not {band} ones",
                path.display(),
                database.band
            )));
        }
        Ok(database)
    }

    pub(crate) fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let malformed = |why: &str| Error::Malformed(why.into());
        match bytes.strip_prefix(MAGIC) {
            None => Err(malformed(
                "is not a unit database; make one with `melwire units`",
            )),
            Some([version, ..]) if *version > VERSION => {
                Err(malformed("is from a newer Melwire; upgrade"))
            }
            Some(rest) => parse_body(rest).ok_or_else(|| malformed("is damaged or cut off")),
        }
    }
}

fn parse_body(bytes: &[u8]) -> Option<UnitDatabase> {
    let (&[VERSION, band, ref count @ ..], mut rest) = bytes.split_first_chunk::<6>()? else {
        return None;
    };
    let band = *[Band::Narrow, Band::Wide].get(usize::from(band))?;
    let mut vector = || {
        let (length, after) = rest.split_first_chunk()?;
        let (values, after) =
            after.split_at_checked(4 * usize::from(u16::from_le_bytes(*length)))?;
        rest = after;
        Some(floats(values)).filter(|values| values.iter().all(|x| x.abs() < MAX_VALUE))
    };
    let unit = |_| {
        Some(Unit {
            key: vector()?,
            member: vector()?,
            average: vector()?,
        })
    };
    let units: Vec<Unit> = (0..u32::from_le_bytes(*count))
        .map(unit)
        .collect::<Option<_>>()?;
    (rest.is_empty() && !units.is_empty()).then_some(UnitDatabase { band, units })
}

#[cfg(test)]
mod tests {
    use super::*;

    const FILE: &[u8] =
        b"\x89MWUNITS\x01\x01\x01\0\0\0\x01\0\0\0\0\x3f\x02\0\0\0\0\0\0\0\x80\x3f\0\0";

    #[test]
    fn the_layout_is_pinned() {
        let unit = Unit {
            key: vec![0.5],
            member: vec![0.0, 1.0],
            average: vec![],
        };
        let database = UnitDatabase {
            band: Band::Wide,
            units: vec![unit],
        };
        assert_eq!(database.to_bytes(), FILE);
        assert_eq!(UnitDatabase::parse(FILE).unwrap(), database);
    }

    #[test]
    fn a_cut_off_file_is_refused() {
        assert!((0..FILE.len()).all(|length| UnitDatabase::parse(&FILE[..length]).is_err()));
    }
}
