//! The commands in the documents run as they are written.

use crate::shell::Shell;

/// Blocks that build, wait for a caller or need a package that the tests lack.
const OUT_OF_REACH: [&str; 5] = [
    "cargo ",
    "make ",
    "melwire host",
    "external.toml",
    "words.toml",
];

/// The page's code blocks in `language`.
fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    let fenced = page.split("```").skip(1).step_by(2);
    fenced.filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

/// Runs a page in a folder that holds the files which it takes the reader to have.
fn run_page(name: &str) {
    let shell = Shell::new();
    shell.run("sox in.wav talk.wav trim 0.2 1; ffmpeg -i talk.wav talk.opus; mkdir speech; cp talk.wav speech
        sox -M talk.wav talk.wav call.wav; ffmpeg -i talk.wav -map 0 -map 0 film.mp4");
    let page = shell.quietly(&format!("cat \"$PROJECT/{name}\""));
    shell.write(
        "grid.toml",
        blocks(&page, "toml").next().unwrap_or_default(),
    );
    let runs = |block: &&str| !OUT_OF_REACH.iter().any(|word| block.contains(word));
    let script: String = blocks(&page, "sh").filter(runs).collect();
    shell.run(&script);
    assert!(!shell.sound("heard.wav").is_empty());
}

#[test]
fn the_readme() {
    run_page("README.md");
}

#[test]
fn files_and_pipes() {
    run_page("docs/files.md");
}

#[test]
fn notes() {
    run_page("docs/notes.md");
}

#[test]
fn experiments() {
    run_page("docs/experiments.md");
}
