//! Takes a path for a recording, unless it holds another or is being taken by another call.

use std::fs::{File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::path::Path;

/// Starts the file with `header`, if it does not exist or is empty, as `mktemp` leaves one.
pub(super) fn claim(path: &Path, header: &[u8]) -> io::Result<Option<File>> {
    let (mut file, is_new) = match File::create_new(path) {
        Ok(file) => (file, true),
        Err(error) if error.kind() == ErrorKind::AlreadyExists => match open_if_empty(path) {
            Some(file) => (file, false),
            None => return Ok(None),
        },
        Err(error) => return Err(error),
    };
    // Whoever holds the lock and finds the file still empty has it.
    let is_ours = match file.try_lock() {
        Ok(()) => file.metadata()?.len() == 0,
        Err(TryLockError::WouldBlock) => false,
        // On a file system with no locks, only its creator can be sure of a file.
        Err(TryLockError::Error(_)) => is_new,
    };
    if !is_ours {
        return Ok(None);
    }
    file.write_all(header)?;
    // Windows lets nobody read a locked file. Closing it unlocks it in any case.
    let _ = file.unlock();
    Ok(Some(file))
}

fn open_if_empty(path: &Path) -> Option<File> {
    // Opening a named pipe would wait for its reader.
    let metadata = path.metadata().ok()?;
    let is_empty = metadata.is_file() && metadata.len() == 0;
    is_empty.then(|| File::options().write(true).open(path).ok())?
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::sync::Barrier;

    use super::*;

    #[test]
    fn of_many_calls_at_once_exactly_one_gets_a_new_or_empty_file() {
        let (folder, barrier) = (tempfile::tempdir().unwrap(), Barrier::new(4));
        for round in 0..200 {
            let path = folder.path().join(round.to_string());
            if round % 2 == 0 {
                fs::write(&path, "").unwrap();
            }
            let winners = std::thread::scope(|scope| {
                let contend = |id: u8| {
                    barrier.wait();
                    claim(&path, &[id]).unwrap().map(|_| id)
                };
                let calls = [1, 2, 3, 4].map(|id| scope.spawn(move || contend(id)));
                Vec::from_iter(calls.into_iter().filter_map(|call| call.join().unwrap()))
            });
            assert_eq!((winners.len(), fs::read(&path).unwrap()), (1, winners));
        }
    }
}
