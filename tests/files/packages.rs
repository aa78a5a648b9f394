//! What Cargo sees when it installs from the repository.

use std::process::Command;

use serde_json::Value;

/// With a second, `cargo install --git` stops and asks which is meant.
#[test]
fn only_one_package_has_a_binary() {
    let metadata = Command::new(env!("CARGO"))
        .args(["metadata", "--no-deps", "--format-version=1"])
        .output()
        .unwrap();
    let metadata: Value = serde_json::from_slice(&metadata.stdout).unwrap();
    let packages = metadata["packages"].as_array().unwrap().iter();
    let binaries: Vec<&Value> = packages
        .flat_map(|package| package["targets"].as_array().unwrap())
        .filter(|target| target["kind"][0] == "bin")
        .map(|target| &target["name"])
        .collect();
    assert_eq!(binaries, ["melwire"]);
}
