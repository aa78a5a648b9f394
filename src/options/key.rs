//! `--key-file`.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, ensure};
use melwire_link::SharedKey;

/// Many times a key's text. Without a bound, `/dev/urandom` would be read for ever.
const MAX_FILE_BYTES: u64 = 4096;

#[derive(clap::Args)]
pub struct KeyOption {
    /// Encrypt or decrypt each packet with the key in this file, which `melwire keygen` makes
    #[arg(long, value_name = "FILE")]
    key_file: Option<PathBuf>,
}

impl KeyOption {
    pub fn is_given(&self) -> bool {
        self.key_file.is_some()
    }

    /// The key, if one is given. Its file must be none of `written`, which the command will write.
    pub fn read(
        &self,
        written: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> anyhow::Result<Option<SharedKey>> {
        let Some(path) = &self.key_file else {
            return Ok(None);
        };
        for output in written {
            let output = output.as_ref();
            let are_files = path.is_file() && output.is_file();
            ensure!(
                !(are_files && same_file::is_same_file(path, output).unwrap_or(false)),
                "{}: the output would overwrite the key; choose another name",
                output.display()
            );
        }
        let key = read(path).with_context(|| format!("cannot use the key in {}", path.display()));
        key.map(Some)
    }
}

fn read(path: &Path) -> anyhow::Result<SharedKey> {
    let mut bytes = Vec::new();
    (File::open(path)?.take(MAX_FILE_BYTES)).read_to_end(&mut bytes)?;
    // Without its byte-order mark and its zeros, the UTF-16 that PowerShell writes is ASCII.
    let text = bytes.into_iter().skip_while(|byte| !byte.is_ascii());
    let text = String::from_iter(text.filter(|byte| *byte != 0).map(char::from));
    text.parse().map_err(|fault: &str| anyhow!("{fault}"))
}
