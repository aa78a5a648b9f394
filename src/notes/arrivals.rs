//! Reads packets from folders, files and text.

use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use melwire_audio::{Reader, Source};
use melwire_codec::file::Header;
use melwire_codec::note::internal::find_lines;
use melwire_codec::note::{Inbox, Note, PacketError};
use melwire_link::SharedKey;

use super::destination::PACKET_EXTENSION;
use super::encryption::{self, Refusal};
use crate::{console, options};

/// The longest text that is searched for packets.
const MAX_FILE_MIB: usize = 64;
/// `info` takes a text for a note if it has a packet this near its start.
const PEEK_BYTES: usize = 1 << 20;
/// Faults that are told one by one. The rest are counted.
const NAMED_FAULTS: usize = 20;

/// Whether `source`, which was opened from `path`, is a packet or text with packets.
pub fn holds_packets(path: &Path, source: &mut Source) -> anyhow::Result<bool> {
    let head = source
        .peek(PEEK_BYTES)
        .with_context(|| source.name().to_owned())?;
    let mut inbox = Inbox::new();
    Ok(options::ends_in(path, &[PACKET_EXTENSION])
        || inbox.add(&head) != Err(PacketError::Damaged)
        || inbox
            .add_text(&head)
            .iter()
            .any(|(_, outcome)| *outcome != Err(PacketError::Damaged)))
}

/// The packets read so far, and what was left out.
#[derive(Default)]
pub struct Arrivals {
    inbox: Inbox,
    key: Option<SharedKey>,
    /// Whether a packet that is not encrypted is taken although there is a key.
    pub takes_plain: bool,
    faults: Vec<String>,
    unnamed_faults: usize,
}

impl Arrivals {
    /// With a key, only the packets that were encrypted with it are taken.
    pub fn new(key: Option<SharedKey>) -> Self {
        Self {
            key,
            ..Self::default()
        }
    }

    /// Reads a file, standard input, or the files of a folder that are not hidden.
    pub fn read_path(&mut self, path: &Path) -> anyhow::Result<()> {
        if !path.is_dir() {
            return self.read(options::open(path)?);
        }
        let listed =
            fs::read_dir(path).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut files: Vec<PathBuf> = listed.with_context(|| path.display().to_string())?;
        let is_hidden = |file: &Path| {
            file.file_name()
                .is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
        };
        files.retain(|file| file.is_file() && !is_hidden(file));
        files.sort();
        if files.is_empty() {
            self.fault(format!("{}: holds no files", path.display()));
        }
        for file in files {
            if let Err(error) = options::open(&file).and_then(|source| self.read(source)) {
                self.fault(format!("{error:#}"));
            }
        }
        Ok(())
    }

    /// Reads one packet, or text.
    pub fn read(&mut self, source: Source) -> anyhow::Result<()> {
        let (name, mut bytes) = (source.name().to_owned(), Vec::new());
        let limit = MAX_FILE_MIB << 20;
        source
            .take(limit as u64 + 1)
            .read_to_end(&mut bytes)
            .context(name.clone())?;
        if bytes.len() > limit {
            bail!("{name}: is over {MAX_FILE_MIB} MiB, the most that is searched for packets");
        }
        let Err(refusal) = self.add(&bytes) else {
            return Ok(());
        };
        let lines = find_lines(&bytes);
        if lines.is_empty() {
            self.fault(format!("{name}: {}", explain(bytes, &refusal)));
        }
        for (line, packet) in lines {
            if let Err(refusal) = packet.map_err(Refusal::Packet).and_then(|it| self.add(&it)) {
                self.fault(format!("{name}: line {line} {refusal}"));
            }
        }
        Ok(())
    }

    fn add(&mut self, packet: &[u8]) -> Result<(), Refusal> {
        let decrypted = encryption::decrypt(self.key.as_ref(), packet, self.takes_plain)?;
        Ok(self.inbox.add(&decrypted)?)
    }

    /// Warns of what was left out, and gives one note or more.
    pub fn into_notes(mut self) -> anyhow::Result<Vec<Note>> {
        let notes = self.inbox.notes();
        if let ([], [only]) = (&notes[..], &self.faults[..]) {
            bail!("{only}");
        }
        if self.unnamed_faults > 0 {
            self.faults.push(format!(
                "{} more files or lines are left out",
                self.unnamed_faults
            ));
        }
        self.faults.iter().for_each(console::warn);
        if notes.is_empty() {
            bail!("found no packet of a note that can be read");
        }
        Ok(notes)
    }

    fn fault(&mut self, message: String) {
        match self.faults.len() < NAMED_FAULTS {
            true => self.faults.push(message),
            false => self.unnamed_faults += 1,
        }
    }
}

/// Says what a file is in which no packet was found.
fn explain(bytes: Vec<u8>, refusal: &Refusal) -> String {
    if *refusal != Refusal::Packet(PacketError::Damaged) {
        refusal.to_string()
    } else if bytes.is_empty() {
        "is empty".into()
    } else if Header::parse(&bytes).is_ok() {
        "is a .mw file, not a note; `melwire decode` reads it".into()
    } else if str::from_utf8(&bytes).is_ok() {
        "is text with no line of a note, which starts like mw194-".into()
    } else if Reader::native(Source::bytes("", bytes)).is_ok() {
        "is a sound file, not a note; `melwire pack` makes one".into()
    } else {
        refusal.to_string()
    }
}
