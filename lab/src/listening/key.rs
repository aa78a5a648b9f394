//! What the codes of a listening test stand for, and the CSV file that keeps it.

use std::collections::HashSet;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::sheet::{self, Row};
use crate::Error;
use crate::channel::Impairment;
use crate::exchange::{decode_text, read_small};
use crate::report::tables::{self, CONDITION_COLUMNS, describe, describe_channel, number, text};
use crate::report::{Condition, KEY_FOLDER, style_of};

/// With no vowels or digits, a code is never a word, a number or a date.
const CODE_LETTERS: &[u8] = b"bcdfghjkmnpqrstvwxz";
/// 42 bits, so that no two codes meet.
const CODE_LENGTH: usize = 10;
const MAX_BITRATE: f64 = 1e12;

/// A name for a test or a sound, which says nothing about it.
pub(super) fn code(rng: &mut fastrand::Rng) -> String {
    let mut letter = || char::from(CODE_LETTERS[usize::from(rng.u8(..CODE_LETTERS.len() as u8))]);
    (0..CODE_LENGTH).map(|_| letter()).collect()
}

pub(super) fn is_code(text: &str) -> bool {
    text.len() == CODE_LENGTH && text.bytes().all(|letter| CODE_LETTERS.contains(&letter))
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Reference,
    Anchor,
    Condition,
}

impl Role {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Reference => "reference",
            Self::Anchor => "anchor",
            Self::Condition => "condition",
        }
    }
}

/// One of the things that are rated on every file.
#[derive(Clone)]
pub(super) struct System {
    pub(super) role: Role,
    pub(super) condition: Condition,
    /// The mean over all of the sweep's files.
    pub(super) bitrate: Option<f64>,
}

impl System {
    pub(super) fn columns() -> impl Iterator<Item = &'static str> {
        CONDITION_COLUMNS.into_iter().chain(["role", "bitrate"])
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = String> {
        let rest = [self.role.name().into(), number(self.bitrate)];
        describe(&self.condition).into_iter().chain(rest)
    }

    /// What the key has after those.
    pub(super) fn key_cells(&self) -> impl Iterator<Item = String> {
        let curve = [text(&self.condition.curve)].into_iter();
        curve
            .chain(describe_channel(&self.condition))
            .chain([self.condition.style.to_string()])
    }
}

/// A system's version of a file.
pub(super) struct Sound {
    pub(super) code: String,
    pub(super) file: String,
    /// An index into the key's systems.
    pub(super) system: usize,
}

pub(super) struct Key {
    /// The test's code.
    pub(super) test: String,
    pub(super) systems: Vec<System>,
    pub(super) sounds: Vec<Sound>,
}

impl Key {
    /// From the report's folder. Each test has its own, so that a later sweep spoils no ratings.
    pub(super) fn path(test: &str) -> PathBuf {
        Path::new(KEY_FOLDER).join(format!("{test}.csv"))
    }

    pub(super) fn to_csv(&self) -> Vec<u8> {
        let header = ["sound", "file"].into_iter().chain(System::columns());
        let mut rows = vec![header.chain(LATER_COLUMNS).map(text).collect()];
        rows.extend(self.sounds.iter().map(|sound| {
            let system = &self.systems[sound.system];
            let cells = [sound.code.clone(), text(&sound.file)].into_iter();
            let cells = cells.chain(system.cells());
            cells.chain(system.key_cells()).collect()
        }));
        tables::write(&rows)
    }

    /// `test` must be a code.
    pub(super) fn open(report: &Path, test: &str) -> Result<Self, Error> {
        let path = report.join(Self::path(test));
        let bytes = read_small(&path).map_err(|error| match error {
            Error::Io { cause, .. } if cause.kind() == ErrorKind::NotFound => {
                Error::Invalid(format!(
                    "the key to these ratings, {}, is missing; name the folder of the sweep that made their test",
                    path.display()
                ))
            }
            other => other,
        })?;
        let key = decode_text(&bytes).and_then(|text| Self::parse(test, &text));
        key.map_err(|error| error.within(path.display()))
    }

    fn parse(test: &str, text: &str) -> Result<Self, Error> {
        let rows = sheet::read(text, READ_COLUMNS)?;
        let rows = rows.ok_or_else(|| Error::Malformed("is not a listening test's key".into()))?;
        let mut key = Self {
            test: test.into(),
            systems: Vec::new(),
            sounds: Vec::new(),
        };
        let later = sheet::read(text, LATER_COLUMNS)?.unwrap_or_default();
        for (number, row) in rows.iter().enumerate() {
            let earlier_curves = key
                .systems
                .iter()
                .filter(|it| it.role == Role::Condition)
                .map(|it| &*it.condition.curve);
            let ([code, file, ..], system) = (
                &row.cells,
                read_system(row, later.get(number), earlier_curves)?,
            );
            let is_same = |other: &System| {
                other.role == system.role && other.condition.name == system.condition.name
            };
            let index = key.systems.iter().position(is_same).unwrap_or_else(|| {
                key.systems.push(system);
                key.systems.len() - 1
            });
            if key.find(code).is_some() {
                return Err(row.malformed(format_args!("the sound `{code:.20}` comes twice")));
            }
            key.sounds.push(Sound {
                code: code.clone(),
                file: file.clone(),
                system: index,
            });
        }
        if key.sounds_in(Role::Reference).next().is_none() {
            return Err(Error::Malformed("names no hidden reference".into()));
        }
        Ok(key)
    }

    /// The index of the sound with this code.
    pub(super) fn find(&self, code: &str) -> Option<usize> {
        let mut sounds = self.sounds.iter();
        sounds.position(|sound| sound.code.eq_ignore_ascii_case(code))
    }

    pub(super) fn file_count(&self) -> usize {
        HashSet::<_>::from_iter(self.sounds.iter().map(|sound| &sound.file)).len()
    }

    /// The indices of the sounds that have this role.
    pub(super) fn sounds_in(&self, role: Role) -> impl Iterator<Item = usize> {
        let indices = 0..self.sounds.len();
        indices.filter(move |index| self.systems[self.sounds[*index].system].role == role)
    }
}

#[rustfmt::skip]
const READ_COLUMNS: [&str; 10] = [
    "sound", "file", "role", "method", "settings", "curve", "noise", "snr_db", "loss_percent", "bitrate",
];

/// A key of an earlier release has only the first of these.
const LATER_COLUMNS: [&str; 4] = ["curve", "burst_ms", "ber_percent", "style"];

fn read_system<'a>(
    row: &Row<10>,
    later: Option<&Row<4>>,
    earlier_curves: impl Iterator<Item = &'a str>,
) -> Result<System, Error> {
    #[rustfmt::skip]
    let [_, _, role, method, settings, curve, noise, snr_db, loss_percent, bitrate] = &row.cells;
    let mut roles = [Role::Reference, Role::Anchor, Role::Condition].into_iter();
    let snr_db = row.number("snr_db", snr_db, -100.0..=100.0)?;
    let loss_percent = row.number("loss_percent", loss_percent, 0.0..=100.0)?;
    let later = |at: usize, most| {
        later.map_or(Ok(None), |row| {
            row.number(LATER_COLUMNS[at], &row.cells[at], 0.0..=most)
        })
    };
    let impairment = Impairment {
        loss_percent: loss_percent.unwrap_or(0.0),
        burst_ms: later(1, 1e6)?,
        ber_percent: later(2, 100.0)?.unwrap_or(0.0),
    };
    let mut condition = Condition::new(
        method,
        settings,
        curve,
        snr_db.map(|snr_db| (noise.clone(), snr_db)),
        impairment,
    );
    condition.style =
        later(3, 1e6)?.map_or_else(|| style_of(curve, earlier_curves), |style| style as usize);
    Ok(System {
        role: roles
            .find(|known| known.name() == role)
            .ok_or_else(|| row.malformed(format_args!("`{role:.20}` is not a role")))?,
        condition,
        bitrate: row.number("bitrate", bitrate, 0.0..=MAX_BITRATE)?,
    })
}
