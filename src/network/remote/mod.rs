//! Steering a call from a script or a hardware button: by lines of text, and by signals.

mod command;

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use anyhow::{Context, bail};
use melwire_client::Event;
use tokio::sync::mpsc::{self, Receiver, Sender};

use self::command::Command;
use super::process::job;

/// Longer than any command.
const MAX_LINE_BYTES: u64 = 1024;

/// A command, or a warning of something that was none.
type Heard = Result<Command, Event>;

pub struct Remote(Receiver<Heard>);

impl Remote {
    /// Listens to the signals from now on, and to the lines of a file if there is one.
    pub fn open(path: Option<&Path>) -> anyhow::Result<Self> {
        let (sender, receiver) = mpsc::channel(1);
        #[cfg(unix)]
        forward_signals(sender.clone())?;
        if let Some(path) = path {
            let source = open(path).with_context(|| format!("cannot read {}", path.display()))?;
            std::thread::spawn(move || forward_lines(BufReader::new(source), &sender));
        }
        Ok(Self(receiver))
    }

    /// Cancelling the wait loses nothing.
    pub async fn next(&mut self) -> Heard {
        match self.0.recv().await {
            Some(heard) => heard,
            None => std::future::pending().await,
        }
    }
}

fn open(path: &Path) -> anyhow::Result<Box<dyn Read + Send>> {
    if path == Path::new("-") {
        return Ok(Box::new(job::reader(io::stdin())));
    }
    let kind = match path.metadata() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            bail!("it does not exist (`mkfifo` makes a named pipe)")
        }
        Ok(metadata) if metadata.is_dir() => bail!("it is a folder"),
        metadata => metadata?.file_type(),
    };
    // A pipe that is open for writing too waits for no writer, and does not end when one leaves.
    #[cfg(unix)]
    let is_pipe = std::os::unix::fs::FileTypeExt::is_fifo(&kind);
    #[cfg(not(unix))]
    let is_pipe = !kind.is_file();
    let file = File::options().read(true).write(is_pipe).open(path)?;
    Ok(Box::new(job::reader(file)))
}

fn forward_lines(mut source: impl BufRead, sender: &Sender<Heard>) {
    let mut line = Vec::new();
    let failure = loop {
        line.clear();
        match (&mut source)
            .take(MAX_LINE_BYTES)
            .read_until(b'\n', &mut line)
        {
            Ok(0) => return,
            Ok(_) if line.trim_ascii().is_empty() => continue,
            Ok(_) => {}
            Err(error) => break error,
        }
        let heard = Command::parse(&String::from_utf8_lossy(&line));
        if sender.blocking_send(heard).is_err() {
            return;
        }
        // The rest of an overlong line is no command of its own.
        if line.len() as u64 == MAX_LINE_BYTES
            && !line.ends_with(b"\n")
            && let Err(error) = source.skip_until(b'\n')
        {
            break error;
        }
    };
    let warning = Event::Warning(format!("--control can be read no more: {failure}"));
    let _ = sender.blocking_send(Err(warning));
}

/// SIGUSR1 opens the microphone, and SIGUSR2 mutes it.
#[cfg(unix)]
fn forward_signals(sender: Sender<Heard>) -> io::Result<()> {
    use melwire_client::Adjustment;
    use tokio::signal::unix::{SignalKind, signal};
    let mut talk = signal(SignalKind::user_defined1())?;
    let mut mute = signal(SignalKind::user_defined2())?;
    tokio::spawn(async move {
        loop {
            // The order of two signals that come together is lost, and muted is the safer end.
            let muted = tokio::select! {
                biased;
                Some(()) = talk.recv() => false,
                Some(()) = mute.recv() => true,
                else => return,
            };
            let command = Command::Adjust(Adjustment::SetMute(muted));
            if sender.send(Ok(command)).await.is_err() {
                return;
            }
        }
    });
    Ok(())
}
