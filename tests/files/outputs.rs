//! Outputs are whole or absent, and never harm what was there.

use std::io::Write;
use std::process::Stdio;

use crate::shell::Shell;

#[test]
fn no_command_overwrites_its_input() {
    let shell = Shell::new();
    shell.quietly("melwire encode in.wav a.mw; ln -s in.wav link.wav; cp a.mw coded");
    for arguments in [
        "encode in.wav in.wav",
        "encode in.wav link.wav",
        "encode - in.wav < in.wav",
        "encode in.wav - >> in.wav",
        "decode coded ./coded",
        "thin a.mw a.mw --bitrate 400",
        "analyze in.wav --csv in.wav",
        "resynth in.wav in.wav",
    ] {
        shell.refuses(&format!("melwire {arguments}"), "would overwrite the input");
    }
    shell.refuses("melwire units . in.wav", "is a sound file");
}

#[test]
fn a_place_that_cannot_be_written_is_an_error_and_keeps_the_old_file() {
    let shell = Shell::new();
    shell.quietly("melwire encode in.wav a.mw; echo old > old.wav");
    shell.refuses("melwire decode a.mw /dev/full", "No space left");
    shell.refuses("melwire analyze in.wav > /dev/full", "No space left");
    shell.refuses("melwire info a.mw > /dev/full", "No space left");
    shell.refuses(
        "trap '' XFSZ; ulimit -f 8; melwire decode a.mw old.wav",
        "old.wav: File too large",
    );
    shell.refuses("melwire decode a.mw nowhere/a.wav", "folder does not exist");
    shell.refuses("melwire decode a.mw .", "directory");
}

#[test]
fn a_killed_command_leaves_nothing() {
    let shell = Shell::new();
    let mut child = shell
        .command("exec melwire encode - a.mw --raw")
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    // More than a pipe holds, so the command is at work when this returns.
    let mut input = child.stdin.take().unwrap();
    input.write_all(&[1; 400_000]).unwrap();
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(shell.quietly("ls -A"), "in.wav\n");
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let shell = Shell::new();
    assert_eq!(
        shell.quietly("melwire encode /dev/zero - --raw | melwire decode - - | head -c 4"),
        "RIFF"
    );
    assert_eq!(
        shell.quietly("melwire analyze /dev/zero --raw | head -c 12"),
        "time_s,f0_hz"
    );
}

#[test]
fn a_terminal_gets_a_progress_bar_and_no_binary_data() {
    let shell = Shell::new();
    let on_terminal = |line: &str| {
        shell.quietly(&format!(
            "TERM=xterm script -qc 'stty cols 80; {line}' /dev/null"
        ))
    };
    assert!(on_terminal("melwire encode in.wav a.mw").contains("encoding"));
    for line in [
        "melwire encode in.wav -",
        "melwire decode a.mw /dev/stdout",
        "melwire analyze in.wav --npy -",
    ] {
        assert!(
            on_terminal(line).starts_with("error: will not write binary data to a terminal"),
            "{line}"
        );
    }
}

#[test]
fn an_output_keeps_its_link_and_its_permissions() {
    let shell = Shell::new();
    shell.quietly(
        "touch real.mw; chmod 640 real.mw; ln -s real.mw link.mw; melwire encode in.wav link.mw",
    );
    shell.quietly("umask 022; melwire encode in.wav new.mw; cmp new.mw real.mw");
    assert_eq!(
        shell.quietly("stat -c '%a %F' real.mw new.mw link.mw"),
        "640 regular file\n644 regular file\n777 symbolic link\n"
    );
}

#[test]
fn completions_and_man_pages_know_the_commands() {
    let shell = Shell::new();
    assert!(
        shell
            .quietly("source <(melwire completions bash); complete -p melwire; type _melwire")
            .contains("--bitrate")
    );
    assert!(shell.quietly("melwire man").contains("melwire\\-encode(1)"));
    assert!(
        shell
            .quietly("melwire man --out man; cat man/melwire-encode.1")
            .contains("\\-\\-bitrate")
    );
}
