//! Where `pack` writes: a folder with a file for each packet, or text with a line for each.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use melwire_audio::Output;
use melwire_codec::note::{Inbox, to_line};
use melwire_link::SharedKey;

use super::encryption;
use crate::options;

/// Of a file that holds one packet.
pub const PACKET_EXTENSION: &str = "mwn";
/// Names that promise one file, and not a folder.
const FILE_EXTENSIONS: [&str; 3] = [PACKET_EXTENSION, "mw", "wav"];

pub enum Destination {
    Folder(PathBuf),
    Text(Output),
}

impl Destination {
    /// Checks `path` before any speech is taken from `input`.
    pub fn new(path: &Path, input: &Path) -> anyhow::Result<Self> {
        if options::is_standard(path) || options::ends_in(path, &["txt"]) && !path.is_dir() {
            return Ok(Self::Text(options::create_text(path, input)?));
        }
        let name = path.display();
        ensure!(
            path.is_dir() || !path.exists() && !options::ends_in(path, &FILE_EXTENSIONS),
            "{name}: a note is written to a folder, to a .txt file or to -"
        );
        let mut entries = fs::read_dir(path).into_iter().flatten().flatten();
        ensure!(
            !entries.any(|entry| options::ends_in(&entry.path(), &[PACKET_EXTENSION])),
            "{name}: holds a note already; name another folder, or remove its .{PACKET_EXTENSION} files"
        );
        Ok(Self::Folder(path.to_owned()))
    }

    pub fn is_text(&self) -> bool {
        matches!(self, Self::Text(_))
    }

    /// Writes all the packets, of which the last `spare` are parity, or leaves none.
    pub fn write(
        self,
        packets: &[Vec<u8>],
        spare: usize,
        key: Option<&SharedKey>,
    ) -> anyhow::Result<()> {
        let names = file_names(packets, spare)?;
        let packets = packets.iter().map(|packet| match key {
            Some(key) => encryption::encrypt(key, packet),
            None => packet.clone(),
        });
        match self {
            Self::Text(mut output) => {
                for packet in packets {
                    output.write((to_line(&packet) + "\n").as_bytes())?;
                }
                Ok(output.commit()?)
            }
            Self::Folder(folder) => {
                fs::create_dir_all(&folder).with_context(|| folder.display().to_string())?;
                let paths = Vec::from_iter(names.map(|name| folder.join(name)));
                for (written, (path, packet)) in paths.iter().zip(packets).enumerate() {
                    write_file(path, &packet).inspect_err(|_| {
                        // The first failure is the one to report.
                        paths[..written]
                            .iter()
                            .for_each(|path| drop(fs::remove_file(path)));
                    })?;
                }
                Ok(())
            }
        }
    }
}

/// Names such as `a7-01.mwn` and `a7-spare-01.mwn`, which sort in order and differ between notes.
fn file_names(packets: &[Vec<u8>], spare: usize) -> anyhow::Result<impl Iterator<Item = String>> {
    let mut inbox = Inbox::new();
    inbox.add(&packets[0])?;
    let (id, width) = (inbox.notes()[0].id(), packets.len().to_string().len());
    let numbered = move |kind: &'static str, count: usize| {
        (1..=count).map(move |number| format!("{id:02x}-{kind}{number:0width$}.{PACKET_EXTENSION}"))
    };
    Ok(numbered("", packets.len() - spare).chain(numbered("spare-", spare)))
}

fn write_file(path: &Path, packet: &[u8]) -> Result<(), melwire_audio::Error> {
    let mut output = Output::create(path)?;
    output.write(packet)?;
    output.commit()
}
