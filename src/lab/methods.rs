use anyhow::Context;
use melwire_lab::{Method, Setting};

use crate::console;
use crate::options::BandOption;

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  melwire methods\n  melwire methods imai --wide")]
pub struct Methods {
    /// The method whose settings and defaults to show
    name: Option<String>,
    #[command(flatten)]
    band: BandOption,
}

impl Methods {
    pub fn run(self) -> anyhow::Result<()> {
        let catalogue = Method::catalogue(self.band.band());
        let Some(name) = self.name else {
            let lines = catalogue
                .iter()
                .map(|method| format!("{:19}{}\n", method.name, method.summary));
            return console::print(lines.collect::<String>());
        };
        let method = catalogue.iter().find(|method| method.name == name);
        let method = method
            .with_context(|| format!("there is no method {name}; `melwire methods` lists them"))?;
        let line =
            |Setting {
                 key,
                 default,
                 allowed,
                 ..
             }: &Setting| format!("  {:22}  {allowed}\n", format!("{key}={default}"));
        console::print(format!(
            "{}\n{}",
            method.summary,
            method.settings.iter().map(line).collect::<String>()
        ))
    }
}
