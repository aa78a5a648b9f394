//! Embeds the pages for browsers from the folder that `MELWIRE_PAGES` names, which `make web` builds.
//! A release build also learns its commit, for the lab's reports.

use std::fmt::Write;
use std::hash::{DefaultHasher, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

const VARIABLE: &str = "MELWIRE_PAGES";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-env-changed={VARIABLE}");
    let (mut table, is_release) = (String::new(), env::var("PROFILE")? == "release");
    if is_release && Path::new(".git").exists() {
        note_commit();
    }
    if let Some(folder) = env::var_os(VARIABLE).filter(|it| !it.is_empty()) {
        let folder = std::path::absolute(folder)?;
        println!("cargo::rerun-if-changed={}", folder.display());
        if !folder.join("index.html").is_file() {
            let folder = folder.display();
            println!("cargo::error={VARIABLE} names {folder}, which has no pages; run `make web`");
            return Ok(());
        }
        for path in files_in(&folder)? {
            let name = path.strip_prefix(&folder)?.to_string_lossy();
            let name = name.replace(std::path::MAIN_SEPARATOR, "/");
            let mut hasher = DefaultHasher::new();
            hasher.write(&fs::read(&path)?);
            let tag = format!("\"{:016x}\"", hasher.finish());
            let fields = format!("name: {name:?}, tag: {tag:?}, bytes: include_bytes!({path:?})");
            writeln!(table, "PageFile {{ {fields} }},")?;
        }
    } else if is_release {
        println!(
            "cargo::warning=this build has no pages for browsers; `make install` builds one that has"
        );
    }
    let out = PathBuf::from(env::var("OUT_DIR")?).join("pages.rs");
    Ok(fs::write(out, format!("&[{table}]"))?)
}

/// A build without git has no commit to name.
fn note_commit() -> Option<()> {
    let git = |words: &[&str]| {
        let output = Command::new("git")
            .args(words)
            .output()
            .ok()
            .filter(|it| it.status.success())?;
        Some(String::from_utf8(output.stdout).ok()?.trim().to_owned())
    };
    println!(
        "cargo::rerun-if-changed={}",
        git(&["rev-parse", "--git-path", "logs/HEAD"])?
    );
    println!(
        "cargo::rustc-env=MELWIRE_COMMIT={}",
        git(&["rev-parse", "--short", "HEAD"])?
    );
    Some(())
}

/// At any depth, in a fixed order.
fn files_in(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        match entry?.path() {
            path if path.is_dir() => files.extend(files_in(&path)?),
            path => files.push(path),
        }
    }
    files.sort();
    Ok(files)
}
