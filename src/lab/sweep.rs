use std::path::PathBuf;

use super::{Folder, with_progress};
use crate::console;
use crate::options::BandOption;

const EXAMPLES: &str = "\
Examples:
  melwire sweep speech/ --out report/
  melwire sweep speech/ --out report/ --config grid.toml

A grid.toml:
  loss_percent = [0, 5]
  baseline = \"imai step=0.25\"
  [[method]]
  name = \"imai\"
  step = [0.125, 0.25, 0.5]";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Sweep {
    #[command(flatten)]
    folder: Folder,
    /// The folder for report.html, its figures and tables, and the blind test listening.html
    #[arg(long, value_name = "FOLDER")]
    out: PathBuf,
    /// A grid in TOML, whose commands are run [default: the codec, Imai's vocoder and installed codecs]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    band: BandOption,
}

impl Sweep {
    pub fn run(self) -> anyhow::Result<()> {
        let sweep = match &self.config {
            Some(path) => melwire_lab::Sweep::open(path, self.band.band())?,
            None => melwire_lab::Sweep::standard(self.band.band()),
        };
        let sweep = sweep.built_from(option_env!("MELWIRE_COMMIT"));
        let corpus = self.folder.open()?;
        let warnings = with_progress("measuring", |progress| {
            sweep.run(&corpus, &self.out, progress)
        })?;
        warnings.iter().for_each(console::warn);
        console::print(format!("{}\n", self.out.join("report.html").display()))
    }
}
