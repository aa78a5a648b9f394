//! Shell completions and man pages, generated from the command line's own definition.

use std::fs;
use std::path::PathBuf;

use anyhow::Context;
use clap_complete::Shell;
use clap_mangen::Man;
use melwire_audio::Output;

use crate::console;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(melwire completions bash)")]
    Completions { shell: Shell },
    /// Print the man page, or write one for every command
    #[command(
        after_help = "Examples:\n  melwire man | man -l -\n  melwire man --out ~/.local/share/man/man1"
    )]
    Man {
        /// Write melwire.1, melwire-encode.1 and the rest into this folder
        #[arg(long, value_name = "FOLDER")]
        out: Option<PathBuf>,
    },
}

impl Command {
    pub fn run<Root: clap::CommandFactory>(self) -> anyhow::Result<()> {
        let mut root = Root::command().disable_help_subcommand(true);
        root.build();
        match self {
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut root, "melwire", &mut script);
                console::print(script)
            }
            Self::Man { out: None } => console::print(render(&Man::new(root))?),
            Self::Man { out: Some(folder) } => {
                fs::create_dir_all(&folder).with_context(|| folder.display().to_string())?;
                let commands = root
                    .get_subcommands()
                    .filter(|command| !command.is_hide_set());
                for page in commands.chain([&root]).cloned().map(Man::new) {
                    let mut output = Output::create(folder.join(page.get_filename()))?;
                    output.write(&render(&page)?)?;
                    output.commit()?;
                }
                Ok(())
            }
        }
    }
}

fn render(page: &Man) -> anyhow::Result<Vec<u8>> {
    let mut roff = Vec::new();
    page.render(&mut roff)?;
    Ok(roff)
}
