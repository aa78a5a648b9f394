//! What it takes to repeat a sweep: its command, its grid, and the versions of what it ran.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use melwire_codec::Band;

use super::Sweep;
use crate::Corpus;
use crate::command::Template;
use crate::hash::fnv1a;
use crate::report::{GRID, Recipe};

/// The peers' programs that answer `--version`. Any other might take the flag for a file to write.
const KNOW_THEIR_VERSION: [&str; 4] = ["opusenc", "opusdec", "speexenc", "speexdec"];

impl Sweep {
    pub(super) fn recipe(&self, corpus: &Corpus, out: &Path) -> Recipe {
        let quoted = |path: &Path| {
            let path = path.to_string_lossy();
            shlex::try_quote(&path).unwrap_or(path.clone()).into_owned()
        };
        let [speech, folder, grid] = [&corpus.root, out, &out.join(GRID)].map(quoted);
        let limit = corpus
            .limit
            .map_or(String::new(), |count| format!(" --limit {count}"));
        let wide = if self.band == Band::Wide {
            " --wide"
        } else {
            ""
        };

        let home = std::path::absolute(self.folder.join(".")).unwrap_or_default();
        let home = format!(
            "# Paths and commands start here. On another machine, change it.\nfolder = {}\n\n",
            toml::Value::from(&*home.to_string_lossy())
        );
        let commit = self
            .commit
            .map_or(String::new(), |commit| format!(", commit {commit}"));
        let own = format!(
            "{}{commit}, with model {}",
            env!("CARGO_PKG_VERSION"),
            self.band.model_id()
        );
        let templates = self
            .variants
            .iter()
            .filter_map(|variant| variant.method.template());
        let templates = templates.chain(self.metrics.iter().map(|metric| &metric.template));
        let programs = BTreeMap::from_iter(templates.flat_map(Template::programs));
        let peers = programs
            .into_iter()
            .filter_map(|(name, path)| Some((name.clone(), version(&name, &locate(&path)?))));
        Recipe {
            command: format!("melwire sweep {speech} --out {folder} --config {grid}{limit}{wide}"),
            preamble: if self.config.folder.is_some() {
                String::new()
            } else {
                home
            },
            grid: self.config.text.clone(),
            versions: [("Melwire".into(), own)].into_iter().chain(peers).collect(),
        }
    }
}

fn locate(program: &Path) -> Option<PathBuf> {
    let folders = std::env::var_os("PATH").unwrap_or_default();
    // Joining leaves an absolute path as it is.
    let paths = std::env::split_paths(&folders).map(|folder| folder.join(program));
    paths
        .flat_map(|path| {
            [
                path.with_added_extension(std::env::consts::EXE_EXTENSION),
                path,
            ]
        })
        .find(|path| path.is_file())
}

/// What the program says, or else its Debian package, or else a checksum of its file.
fn version(name: &str, path: &Path) -> String {
    let first_line = |command: &str, word: &str| {
        let printed = Template::parse(command, Path::new(""))
            .ok()?
            .run(&[("word", word.into())], 0.0)
            .ok()?;
        Some(printed.lines().next()?.to_owned())
    };
    let own = || {
        first_line(
            "{word} --version",
            KNOW_THEIR_VERSION.contains(&name).then_some(name)?,
        )
    };
    let packaged = || {
        let owner = first_line(
            "dpkg-query --search {word}",
            path.canonicalize().ok()?.to_str()?,
        )?;
        let package = first_line("dpkg-query --show {word}", owner.split_once(": ")?.0)?;
        Some(format!("from the package {}", package.replace('\t', " ")))
    };
    let checksum = || {
        format!(
            "a file whose checksum is {:016x}",
            fnv1a(1, std::fs::read(path).unwrap_or_default())
        )
    };
    own().or_else(packaged).unwrap_or_else(checksum)
}
