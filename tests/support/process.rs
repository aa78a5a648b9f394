//! A child process whose output is gathered as it comes, and which ends with the test.

use std::io::Read;
use std::process::{Child, ChildStdin, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use super::eventually;

pub const MELWIRE: &str = env!("CARGO_BIN_EXE_melwire");

pub fn melwire(args: &[&str]) -> Command {
    melwire_under(&[], args)
}

/// Runs the binary through another command, such as `taskset`.
pub fn melwire_under(wrapper: &[&str], args: &[&str]) -> Command {
    let words = [wrapper, &[MELWIRE], args].concat();
    let mut command = Command::new(words[0]);
    command.args(&words[1..]);
    for variable in [
        "MELWIRE_INVITE",
        "MELWIRE_KEY",
        "MELWIRE_NAME",
        "MELWIRE_STATE_DIR",
        "ALL_PROXY",
        "all_proxy",
        "NO_PROXY",
        "no_proxy",
    ] {
        command.env_remove(variable);
    }
    command
}

/// The Python that has grpcio.
pub fn interpreter() -> String {
    std::env::var("PYTHON").unwrap_or("python3".into())
}

/// Runs a command that must succeed, and gives its standard output.
pub fn output_of(command: &mut Command) -> String {
    let mut process = Process::spawn(command);
    assert!(process.wait().success(), "{command:?}: {}", process.log());
    String::from_utf8(process.stdout.bytes()).unwrap()
}

/// Runs a command that must fail with one line after any about its progress, which must name `cause`.
pub fn assert_fails(command: &mut Command, cause: &str) -> String {
    let mut process = Process::spawn(command);
    let (status, log) = (process.wait(), process.log());
    assert!(matches!(status.code(), Some(1 | 2)), "{status}: {log}");
    assert!(
        log.lines()
            .filter(|line| !line.ends_with(" s so far)"))
            .count()
            == 1
            && log.contains(cause),
        "{cause:?} is not all of: {log}"
    );
    log
}

#[derive(Clone, Default)]
pub struct Gathered(Arc<Mutex<Vec<u8>>>);

impl Gathered {
    pub fn bytes(&self) -> Vec<u8> {
        self.bytes_from(0)
    }

    pub fn bytes_from(&self, start: usize) -> Vec<u8> {
        self.0
            .lock()
            .unwrap()
            .get(start..)
            .unwrap_or_default()
            .to_vec()
    }

    /// Waits for the `nth` whole line that holds `text`, counting from zero.
    pub fn wait_for_nth(&self, nth: usize, text: &str) -> String {
        eventually(5, || {
            let all = String::from_utf8_lossy(&self.bytes()).into_owned();
            let whole = all
                .split_inclusive('\n')
                .filter(|line| line.ends_with('\n'));
            let line = whole.filter(|line| line.contains(text)).nth(nth);
            line.map(|line| line.trim().to_owned())
                .ok_or(format!("no {text:?} in:\n{all}"))
        })
    }

    fn gather(&self, mut source: impl Read + Send + 'static) -> JoinHandle<()> {
        let all = self.0.clone();
        std::thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(count @ 1..) = source.read(&mut buffer) {
                all.lock().unwrap().extend(&buffer[..count]);
            }
        })
    }
}

pub struct Process {
    child: Child,
    pub stdout: Gathered,
    pub stderr: Gathered,
    gatherers: Vec<JoinHandle<()>>,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        let piped = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let mut child = piped
            .spawn()
            .unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let (stdout, stderr) = (Gathered::default(), Gathered::default());
        let gatherers = vec![
            stdout.gather(child.stdout.take().unwrap()),
            stderr.gather(child.stderr.take().unwrap()),
        ];
        Self {
            child,
            stdout,
            stderr,
            gatherers,
        }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn stdin(&mut self) -> ChildStdin {
        self.child.stdin.take().unwrap()
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&self.stderr.bytes()).into_owned()
    }

    /// Waits for a line of the log.
    pub fn wait_for(&self, text: &str) -> String {
        self.stderr.wait_for_nth(0, text)
    }

    pub fn signal(&self, name: &str) {
        output_of(Command::new("sh").args(["-c", &format!("kill -{name} {}", self.id())]));
    }

    pub fn wait(&mut self) -> ExitStatus {
        let status = eventually(5, || {
            let ended = self.child.try_wait().unwrap();
            ended.ok_or_else(|| format!("still running: {}", self.log()))
        });
        self.gatherers
            .drain(..)
            .for_each(|gatherer| gatherer.join().unwrap());
        status
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
