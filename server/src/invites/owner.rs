//! The operator may be root, and the server is not. What one writes, the other must be able to read.

use std::fs::{File, OpenOptions};
use std::path::Path;

/// Options for a file that only its owner can read, and that is no link to another.
pub(super) fn private() -> OpenOptions {
    let mut options = File::options();
    #[cfg(unix)]
    {
        use std::os::unix::fs::OpenOptionsExt;
        // The folder is the server's, which must not be able to have root write elsewhere.
        options.mode(0o600).custom_flags(libc::O_NOFOLLOW);
    }
    options.read(true);
    options
}

/// Gives a file to the owner of its folder. Anyone but root fails, and is that owner already.
#[cfg(unix)]
pub(super) fn hand_over(file: &File, folder: &Path) {
    use std::os::unix::fs::{MetadataExt, fchown};
    if let Ok(folder) = folder.metadata() {
        let _ = fchown(file, Some(folder.uid()), Some(folder.gid()));
    }
}

#[cfg(not(unix))]
pub(super) fn hand_over(_: &File, _: &Path) {}
