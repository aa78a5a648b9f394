//! External programs, run without a shell so that no file name is ever interpreted.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use crate::Error;

/// A program may take this long, and as long again for every six seconds of speech.
const PATIENCE: Duration = Duration::from_secs(60);
const POLL: Duration = Duration::from_millis(2);

/// Commands joined by `&&`, with `{name}` placeholders in their words.
pub(crate) struct Template {
    words: Vec<String>,
    folder: PathBuf,
}

impl Template {
    /// The commands will run in `folder`.
    pub(crate) fn parse(text: &str, folder: &Path) -> Result<Self, Error> {
        let invalid = |why: &str| Error::Invalid(format!("the command `{text}` {why}"));
        let words = shlex::split(text).ok_or_else(|| invalid("has an open quote"))?;
        if words.split(|word| word == "&&").any(<[String]>::is_empty) {
            return Err(invalid("has an empty step"));
        }
        if words
            .iter()
            .any(|word| ["|", "<", ">", ";", "||"].contains(&word.as_str()))
        {
            return Err(invalid("needs a shell; wrap it as sh -c '...'"));
        }
        let folder = std::path::absolute(folder.join(".")).map_err(Error::io(folder))?;
        Ok(Self { words, folder })
    }

    pub(crate) fn placeholders(&self) -> impl Iterator<Item = &str> {
        let is_name = |name: &&str| {
            !name.is_empty()
                && name
                    .chars()
                    .all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_')
        };
        let opened = self.words.iter().flat_map(|word| word.split('{').skip(1));
        opened
            .filter_map(|rest| Some(rest.split_once('}')?.0))
            .filter(is_name)
    }

    pub(crate) fn mentions(&self, name: &str) -> bool {
        self.placeholders().any(|placeholder| placeholder == name)
    }

    /// Runs every step on `speech_seconds` of speech, and returns what the last one printed.
    pub(crate) fn run(
        &self,
        values: &[(&str, String)],
        speech_seconds: f64,
    ) -> Result<String, Error> {
        let limit = patience(speech_seconds);
        self.steps().try_fold(String::new(), |_, step| {
            let (program, command) = self.command(step, values);
            match execute(command, limit) {
                Ok(Ok(printed)) => Ok(printed),
                Ok(Err(why)) => Err(Error::Command(format!("{program} {why}"))),
                Err(error) => Err(unstarted(&program, &error)),
            }
        })
    }

    /// The steps up to the first that mentions a placeholder, and the others, which may be none.
    pub(crate) fn split_after(&self, name: &str) -> [Self; 2] {
        let (steps, placeholder) = (Vec::from_iter(self.steps()), format!("{{{name}}}"));
        let first = steps
            .iter()
            .position(|step| step.iter().any(|word| word.contains(&placeholder)));
        let (before, after) = steps.split_at(first.map_or(steps.len(), |index| index + 1));
        [before, after].map(|steps| Self {
            words: steps.join(&String::from("&&")),
            folder: self.folder.clone(),
        })
    }

    /// Each step's program, with its path from the folder if it has one.
    pub(crate) fn programs(&self) -> impl Iterator<Item = (String, PathBuf)> {
        let commands = self.steps().map(|step| self.command(step, &[]));
        commands.map(|(name, command)| (name, command.get_program().into()))
    }

    /// Whether it is one program, with nothing to fill in.
    pub(crate) fn is_plain(&self) -> bool {
        self.steps().count() == 1 && self.placeholders().next().is_none()
    }

    /// The name of a plain template's program, and the command that starts it.
    pub(crate) fn plain_command(&self) -> (String, Command) {
        self.command(&self.words, &[])
    }

    fn steps(&self) -> impl Iterator<Item = &[String]> {
        self.words
            .split(|word| word == "&&")
            .filter(|step| !step.is_empty())
    }

    fn command(&self, step: &[String], values: &[(&str, String)]) -> (String, Command) {
        let fill = |word: &String| {
            values.iter().fold(word.clone(), |word, (name, value)| {
                word.replace(&format!("{{{name}}}"), value)
            })
        };
        let program = fill(&step[0]);
        let is_path = Path::new(&program).components().count() > 1;
        let mut command = Command::new(if is_path {
            self.folder.join(&program)
        } else {
            (&program).into()
        });
        command
            .args(step[1..].iter().map(fill))
            .current_dir(&self.folder);
        (program, command)
    }
}

/// How long a program may take over this much speech.
pub(crate) fn patience(speech_seconds: f64) -> Duration {
    PATIENCE.mul_f64(1.0 + speech_seconds / 6.0)
}

pub(crate) fn unstarted(program: &str, error: &io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::NotFound => Error::NotInstalled(program.into()),
        _ => Error::Command(format!("{program} cannot be run: {error}")),
    }
}

/// What the program printed, or how it failed.
fn execute(mut command: Command, limit: Duration) -> io::Result<Result<String, String>> {
    // Files, unlike pipes, never fill up while the program is waited for.
    let (stdout, stderr) = (tempfile::tempfile()?, tempfile::tempfile()?);
    command
        .stdin(Stdio::null())
        .stdout(stdout.try_clone()?)
        .stderr(stderr.try_clone()?);
    Ok(match wait(&mut command.spawn()?, limit)? {
        Some(status) if status.success() => Ok(read(&stdout)?),
        Some(status) => Err(format!("failed ({status}): {}", last_words(&stderr)?)),
        None => Err(format!("was stopped after {} s", limit.as_secs())),
    })
}

/// Nothing if the program had to be killed.
pub(crate) fn wait(child: &mut Child, limit: Duration) -> io::Result<Option<ExitStatus>> {
    let start = Instant::now();
    while start.elapsed() < limit {
        if let Some(status) = child.try_wait()? {
            return Ok(Some(status));
        }
        std::thread::sleep(POLL);
    }
    child.kill()?;
    child.wait().map(|_| None)
}

/// The last line that a program wrote to `stderr`.
pub(crate) fn last_words(stderr: &File) -> io::Result<String> {
    let text = read(stderr)?;
    Ok(text.trim().lines().last().unwrap_or("no message").into())
}

fn read(mut file: &File) -> io::Result<String> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

/// A folder for the files that a program is handed, which is removed when dropped.
pub(crate) struct Scratch(tempfile::TempDir);

impl Scratch {
    pub(crate) fn new() -> Result<Self, Error> {
        tempfile::tempdir()
            .map(Self)
            .map_err(Error::io(&std::env::temp_dir()))
    }

    pub(crate) fn file(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }
}
