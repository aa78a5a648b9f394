//! The file `invites`: a line for each invite that was made, and for each revocation.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use super::owner;

pub(super) const FILE_NAME: &str = "invites";
const HEADER: &str = "melwire invites 1";
/// About 400,000 invites.
const MAX_BYTES: u64 = 16 << 20;

/// For each name that was invited, how often it has been revoked.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Ledger(pub BTreeMap<String, u32>);

impl Ledger {
    /// An absent file is an empty ledger.
    pub fn read(folder: &Path) -> io::Result<Self> {
        match File::open(folder.join(FILE_NAME)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Self::default()),
            file => Self::parse(whole_lines(&file?)?.as_bytes()),
        }
    }

    /// Adds the line that `entry` gives for the present ledger, and returns once it is on the disk.
    pub fn append<T>(
        folder: &Path,
        entry: impl FnOnce(&Self) -> io::Result<(String, T)>,
    ) -> io::Result<T> {
        let mut options = owner::private();
        let mut file = options
            .append(true)
            .create(true)
            .open(folder.join(FILE_NAME))?;
        owner::hand_over(&file, folder);
        file.lock()?;
        let text = whole_lines(&file)?;
        let (line, outcome) = entry(&Self::parse(text.as_bytes())?)?;
        let header = if text.is_empty() {
            format!("{HEADER}\n")
        } else {
            String::new()
        };
        if (text.len() + header.len() + line.len()) as u64 >= MAX_BYTES {
            return Err(io::Error::other(
                "it is full; replace the server's token, and delete it",
            ));
        }
        // A line that a crash has cut short was never reported as written.
        if file.metadata()?.len() > text.len() as u64 {
            file.set_len(text.len() as u64)?;
        }
        file.write_all(format!("{header}{line}\n").as_bytes())?;
        file.sync_all()?;
        #[cfg(unix)]
        File::open(folder)?.sync_all()?;
        Ok(outcome)
    }

    pub fn generation(&self, name: &str) -> u32 {
        self.0.get(name).copied().unwrap_or(0)
    }

    /// A line that is not understood might be a revocation, so it is an error.
    fn parse(bytes: &[u8]) -> io::Result<Self> {
        let text = String::from_utf8_lossy(bytes);
        let mut ledger = Self::default();
        for (number, line) in (1..).zip(text.trim_start_matches('\u{feff}').lines()) {
            match (number, &Vec::from_iter(line.split('\t'))[..]) {
                (1, [HEADER]) | (2.., [""]) => {}
                (1, _) => {
                    return Err(io::Error::other(format!(
                        "it does not start with `{HEADER}`"
                    )));
                }
                (_, ["invited", name, ..]) => _ = ledger.0.entry((*name).into()).or_default(),
                (_, ["revoked", name, ..]) => *ledger.0.entry((*name).into()).or_default() += 1,
                _ => return Err(io::Error::other(format!("line {number} is damaged"))),
            }
        }
        Ok(ledger)
    }
}

/// The file's text up to its last line end.
fn whole_lines(file: &File) -> io::Result<String> {
    let mut bytes = Vec::new();
    if file.take(MAX_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_BYTES {
        return Err(io::Error::other("it is over 16 MiB"));
    }
    let end = bytes.iter().rposition(|byte| *byte == b'\n');
    bytes.truncate(end.map_or(0, |end| end + 1));
    String::from_utf8(bytes).map_err(|_| io::Error::other("it is not UTF-8"))
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn a_line_that_a_crash_cut_short_counts_for_nothing_and_harms_no_later_one() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(FILE_NAME);
        let whole = "melwire invites 1\ninvited\tAnn\tcamp\t0\nrevoked\tAnn\t1\n";
        for cut in 0..=whole.len() {
            fs::write(&path, &whole[..cut]).unwrap();
            let before = Ledger::read(folder.path()).unwrap().generation("Ann");
            assert_eq!(before, u32::from(cut == whole.len()));
            Ledger::append(folder.path(), |_| Ok(("revoked\tAnn".into(), ()))).unwrap();
            assert_eq!(
                Ledger::read(folder.path()).unwrap().generation("Ann"),
                before + 1
            );
        }
    }

    #[test]
    fn what_is_not_understood_is_an_error() {
        for (text, cause) in [
            ("melwire invites 2\n", "does not start with"),
            ("melwire invites 1\n\nrevoked Ann\n", "line 3 is damaged"),
        ] {
            let error = Ledger::parse(text.as_bytes()).unwrap_err();
            assert!(error.to_string().contains(cause), "{error}");
        }
        let edited = "\u{feff}melwire invites 1\r\nrevoked\tAnn\r\n";
        assert_eq!(
            Ledger::parse(edited.as_bytes()).unwrap().generation("Ann"),
            1
        );
    }
}
