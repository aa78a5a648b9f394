//! The ES module in Node, and the pages' logic that needs no browser.

use std::process::Command;

use crate::support::process::{MELWIRE, Process, output_of};
use crate::support::{Folder, project_file};

#[test]
fn nodes_tests_pass() {
    for name in ["codec", "reserve"] {
        let mut node = Command::new("node");
        node.arg(project_file(&format!("web/tests/{name}.test.js")));
        let mut node = Process::spawn(node.env("MELWIRE", MELWIRE));
        let (status, report) = (node.wait(), node.stdout.bytes());
        assert!(
            status.success(),
            "{}{}",
            String::from_utf8_lossy(&report),
            node.log()
        );
    }
}

#[test]
fn the_manuals_example_runs_and_type_checks_against_the_installed_package() {
    let (folder, page) = (
        Folder::new(),
        std::fs::read_to_string(project_file("docs/bindings.md")).unwrap(),
    );
    let example = page
        .split("```js\n")
        .nth(1)
        .unwrap()
        .split("```")
        .next()
        .unwrap();
    std::fs::write(folder.file("example.mjs"), example).unwrap();
    std::fs::write(folder.file("example.mts"), example).unwrap();
    std::fs::write(folder.file("package.json"), "{}").unwrap();
    let run = |line: &[&str]| {
        output_of(
            Command::new(line[0])
                .args(&line[1..])
                .current_dir(folder.file("")),
        )
    };
    run(&[
        "npm",
        "install",
        "--offline",
        "--no-audit",
        "--install-links",
        &project_file("target/web/codec"),
    ]);
    assert_eq!(run(&["node", "example.mjs"]), "178 bytes for 1 s\n");
    let tsc = project_file("web/node_modules/typescript/bin/tsc");
    run(&[
        "node",
        &tsc,
        "--strict",
        "--noEmit",
        "--module",
        "nodenext",
        "--target",
        "es2022",
        "example.mts",
    ]);
}
