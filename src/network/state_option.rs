//! `--state-dir`, which a server and its operator's commands share.

use std::path::PathBuf;

use anyhow::Context;

#[derive(clap::Args)]
pub struct StateOption {
    /// Where the server keeps its certificate, its token and its invites [default: ~/.local/state/melwire]
    #[arg(long, value_name = "FOLDER", env = "MELWIRE_STATE_DIR")]
    state_dir: Option<PathBuf>,
}

impl StateOption {
    pub fn path(&self) -> anyhow::Result<PathBuf> {
        let usual = || {
            Some(
                dirs::state_dir()
                    .or_else(dirs::data_local_dir)?
                    .join("melwire"),
            )
        };
        let path = self.state_dir.clone().or_else(usual);
        path.context("there is no home folder to keep secrets in; give --state-dir")
    }
}
