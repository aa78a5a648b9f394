//! `melwire who`: a question and each server's answer, as short-lived files in the state folder. So
//! only someone who can write there can ask.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use melwire_proto::internal::random_bytes;
use serde::{Deserialize, Serialize};

use super::owner;
use super::poll::POLL_EVERY;
use crate::Error;

/// A question is the empty file `who1-ID.ask`, and an answer `who1-ID.SERVER.json`.
const PREFIX: &str = "who1-";
const QUESTION: &str = ".ask";
const ANSWER: &str = ".json";
/// Older files are of a question whose asker was killed.
const STALE_AFTER: Duration = Duration::from_secs(60);

/// A caller in a room.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[allow(missing_docs, reason = "docs/server.md describes the fields")]
pub struct Presence {
    pub room: String,
    pub name: String,
    pub personal_invite: bool,
    pub private: bool,
    pub duration_s: u64,
    pub transport: String,
    pub round_trip_ms: Option<u64>,
    pub loss_in_percent: Option<f64>,
    pub loss_out_percent: Option<f64>,
    pub most_bps: Option<u32>,
    pub silent_s: u64,
    pub received_bytes: u64,
    pub sent_bytes: u64,
}

/// Asks the servers that run with this state folder, and gives each one's callers.
///
/// # Errors
/// If the question cannot be written.
pub fn ask_who(folder: &Path) -> Result<Vec<Vec<Presence>>, Error> {
    let stem = format!("{PREFIX}{:016x}", u64::from_le_bytes(random_bytes()));
    let question = folder.join(format!("{stem}{QUESTION}"));
    let asked = owner::private()
        .write(true)
        .create_new(true)
        .open(&question);
    asked.map_err(|cause| Error::secret(folder, cause))?;
    std::thread::sleep(3 * POLL_EVERY);
    let _ = fs::remove_file(question);
    let mut answers = Vec::new();
    for (name, path) in files(folder) {
        let is_ours = name.starts_with(&stem) && name.ends_with(ANSWER);
        if is_ours && let Ok(bytes) = fs::read(&path) {
            answers.extend(serde_json::from_slice(&bytes));
        }
        let age = path
            .metadata()
            .and_then(|it| it.modified())
            .map(|at| at.elapsed());
        if is_ours || matches!(age, Ok(Ok(age)) if age > STALE_AFTER) {
            let _ = fs::remove_file(path);
        }
    }
    Ok(answers)
}

/// Answers each question that this server has not answered. A failure shows as no answer.
pub(super) fn answer(folder: &Path, server: u64, presence: &impl Fn() -> Vec<Presence>) {
    for (name, _) in files(folder) {
        let Some(stem) = name.strip_suffix(QUESTION) else {
            continue;
        };
        let path = folder.join(format!("{stem}.{server:016x}{ANSWER}"));
        if !path.exists()
            && let Ok(mut draft) = tempfile::NamedTempFile::new_in(folder)
            && let Ok(json) = serde_json::to_vec(&presence())
            && draft.write_all(&json).is_ok()
        {
            let _ = draft.persist(path);
        }
    }
}

fn files(folder: &Path) -> Vec<(String, PathBuf)> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let named =
        entries.filter_map(|entry| Some((entry.file_name().into_string().ok()?, entry.path())));
    named.filter(|(name, _)| name.starts_with(PREFIX)).collect()
}
