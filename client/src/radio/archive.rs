//! Keeps each transmission that is heard as a note: a text file with a line for each packet.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, JoinHandle};

use melwire_codec::note::to_line;
use melwire_proto::internal::printable;

use crate::Event;

/// The files of so many transmissions stay open, in case one resumes.
const REMEMBERED_FILES: usize = 64;

pub(super) struct Entry {
    pub transmission: u64,
    pub name: String,
    pub packet: Vec<u8>,
}

/// It writes on a thread of its own, since a slow disk must not hold up the sound.
pub(super) struct Archive {
    entries: Sender<Entry>,
    events: Receiver<Event>,
    thread: JoinHandle<()>,
}

impl Archive {
    /// Makes the folder if need be. Its files are numbered on from those that are there.
    pub fn open(path: PathBuf) -> io::Result<Self> {
        fs::create_dir_all(&path)?;
        let number = |entry: io::Result<fs::DirEntry>| {
            let name = entry.ok()?.file_name();
            name.to_str()?.split_once('-')?.0.parse::<u32>().ok()
        };
        let last_number = fs::read_dir(&path)?.filter_map(number).max().unwrap_or(0);
        let mut folder = Folder {
            path,
            last_number: last_number.into(),
            files: BTreeMap::new(),
        };
        let ((entries, entry_queue), (event_queue, events)) = (mpsc::channel(), mpsc::channel());
        let thread = thread::spawn(move || {
            for event in entry_queue.iter().filter_map(|entry| folder.add(&entry)) {
                let _ = event_queue.send(event);
            }
        });
        Ok(Self {
            entries,
            events,
            thread,
        })
    }

    pub fn add(&self, entry: Entry) {
        // The thread ends only when this has been dropped.
        let _ = self.entries.send(entry);
    }

    pub fn events(&self) -> impl Iterator<Item = Event> {
        self.events.try_iter()
    }

    /// Waits until all is written.
    pub fn close(self) {
        drop(self.entries);
        let _ = self.thread.join();
    }
}

struct Folder {
    path: PathBuf,
    last_number: u64,
    /// Each transmission's file, unless writing it has failed.
    files: BTreeMap<u64, Option<File>>,
}

impl Folder {
    /// Tells of a new file, and of the first failure in each transmission.
    fn add(&mut self, entry: &Entry) -> Option<Event> {
        let outcome = self.write(entry);
        if self.files.len() > REMEMBERED_FILES {
            self.files.pop_first();
        }
        outcome.unwrap_or_else(|error| {
            self.files.insert(entry.transmission, None);
            let (name, folder) = (&entry.name, shown(&self.path));
            let warning = format!("cannot save the speech of {name} in {folder}: {error}");
            Some(Event::Warning(warning))
        })
    }

    fn write(&mut self, entry: &Entry) -> io::Result<Option<Event>> {
        let mut event = None;
        if !self.files.contains_key(&entry.transmission) {
            let (file, path) = self.create(&entry.name)?;
            self.files.insert(entry.transmission, Some(file));
            event = Some(Event::Radio(format!("saving to {}", shown(&path))));
        }
        if let Some(Some(file)) = self.files.get_mut(&entry.transmission) {
            file.write_all((to_line(&entry.packet) + "\n").as_bytes())?;
        }
        Ok(event)
    }

    /// A stranger chose the name, so only its letters, digits and hyphens go into the path.
    fn create(&mut self, name: &str) -> io::Result<(File, PathBuf)> {
        let name = name.replace(|c: char| !c.is_alphanumeric() && c != '-', "_");
        loop {
            self.last_number += 1;
            let path = self
                .path
                .join(format!("{:04}-{name}.txt", self.last_number));
            match File::create_new(&path) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                file => return Ok((file?, path)),
            }
        }
    }
}

pub(super) fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy(), usize::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn files_are_numbered_on_and_a_name_cannot_leave_the_folder() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("0007-Ann.txt"), "kept").unwrap();
        let archive = Archive::open(folder.path().into()).unwrap();
        for (transmission, name) in [(0, "../../x"), (1, "N0CALL-7"), (0, "../../x")] {
            archive.add(Entry {
                transmission,
                name: name.into(),
                packet: vec![1],
            });
        }
        archive.close();
        let read = |name| fs::read_to_string(folder.path().join(name)).unwrap();
        assert_eq!(
            ["0007-Ann.txt", "0008-______x.txt", "0009-N0CALL-7.txt"].map(read),
            ["kept", "mw1-2\nmw1-2\n", "mw1-2\n"]
        );
    }
}
