//! Names that scripts rely on. A release may add to them, but not take any away.

use crate::shell::Shell;

#[track_caller]
fn assert_has_words(text: &str, words: &str) {
    let found: Vec<&str> = text.split([' ', '\n', '=']).collect();
    for word in words.split_whitespace() {
        assert!(found.contains(&word), "{word} is missing from {text}");
    }
}

#[test]
fn every_command_has_its_flags_and_an_example() {
    let shell = Shell::new();
    let sound = "--wide --raw --rate --format --channels";
    let talk = format!(
        "--name --bitrate --input --output --input-device --output-device \
         --echo-cancellation --noise-suppression --gain-control --half-duplex --duration --stats \
         --plain --input-channel --record --muted --push-to-talk --control --tones --log-level {sound}"
    );
    let call = format!("--packet-ms --metered --transport --max-wire-rate --key-file {talk}");
    let radio = "--kiss --callsign --link-rate --lora --duty-cycle --key-file --packet-bytes \
        --send --save --serial-rate --wait";
    let server = "--listen --advertise --secure --no-tls --no-token --cert --key --token-file \
        --state-dir --metrics --max-connections --max-rooms --max-callers --max-message-bytes \
        --max-message-rate --max-name-length --max-idle --max-codec-streams \
        --max-connections-per-address --advertise-udp --no-udp --listen-udp --trusted-proxy --no-page";
    let pick = "--channel --track --no-ffmpeg";
    for (command, flags) in [
        ("encode", &*format!("--bitrate {sound}")),
        ("decode", "--raw --rate --format"),
        ("thin", "--bitrate"),
        (
            "pack",
            &format!(
                "--packet-bytes --bitrate --packets --spare --input-device --duration {sound} {pick}"
            ),
        ),
        ("unpack", "--note --output-device --raw --rate --format"),
        ("info", "--no-ffmpeg --key-file"),
        ("pack", "--key-file"),
        ("unpack", "--key-file"),
        ("keygen", ""),
        ("radio", &format!("{radio} {talk}")),
        ("encode", pick),
        ("analyze", pick),
        ("resynth", pick),
        ("compare", pick),
        ("analyze", &format!("--csv --npy --sptk --htk {sound}")),
        (
            "resynth",
            &format!("--method --set --bits --f0 --f0-period-ms {sound}"),
        ),
        ("resynth", "--out-raw --out-rate --out-format"),
        ("methods", "--wide"),
        ("compare", &format!("--no-align --json {sound}")),
        ("sweep", "--out --config --limit --wide"),
        ("units", "--count --limit --wide"),
        ("man", "--out"),
        ("demo", &format!("--output --bitrate --no-play {sound}")),
        ("call", &format!("--wait --proxy {call}")),
        ("host", &format!("--room --share-key {call} {server}")),
        (
            "serve",
            &format!("--log-json --log-level --max-wire-rate {server}"),
        ),
        ("invite", "--for --expires --qr --like --link --state-dir"),
        ("revoke", "--state-dir"),
        ("who", "--json --state-dir"),
        ("load", "--calls --packet-ms --duration --transport"),
    ] {
        let help = shell.quietly(&format!("melwire {command} --help"));
        assert_has_words(&help, flags);
        assert!(help.contains(&format!("\n  melwire {command}")), "{help}");
    }
}

#[test]
fn methods_keep_their_names_and_settings() {
    let shell = Shell::new();
    let vocoder = "order period_ms step pitch_bits coding voicing threshold_db";
    let front_end = "period_ms filters coefficients lifter pre_emphasis window_ms";
    for (methods, settings) in [
        ("codec speex", "bitrate"),
        ("note", "bitrate packet_bytes"),
        ("vocoder original", ""),
        (
            "mlsa improved-cepstrum lpc-mel-cepstrum real-cepstrum mlsa-1 mlsa-2 mlsa-3 \
             imai-cascade pade-4 pade-5 inverse round-trip",
            "period_ms analysis order alpha form pade sections output",
        ),
        ("lpc-mel-cepstrum", "lp_order"),
        ("imai cepstral lpc", vocoder),
        ("imai", "alpha iterations pade"),
        (
            "term-cascade pribil-cepstral",
            "order period_ms pade excitation",
        ),
        ("pribil-harmonic", "order period_ms"),
        (
            "mfcc-pulse mfcc-hilbert mfcc-units mfcc-residual",
            front_end,
        ),
        ("mfcc-units", "pitch f0_hz threshold unit database"),
        ("codec2", "mode"),
        ("opus", "kbps"),
        ("command", "run rate_hz"),
    ] {
        for method in methods.split_whitespace() {
            assert_has_words(
                &shell.quietly(&format!("melwire methods {method}")),
                settings,
            );
        }
    }
}

#[test]
fn a_sweep_keeps_its_keys_and_columns() {
    let shell = Shell::new();
    shell.write(
        "a.toml",
        "version = 1\nwide = false\nseed = 2\nexamples = 0\nnoise = 'white'\nsnr_db = 20\n\
         burst_ms = 80\nber_percent = 0\nbaseline = 'plain'\nfolder = '/'\n\
         loss_percent = 0\n[[method]]\nname = 'original'\nlabel = 'plain'\n",
    );
    shell.quietly("mkdir speech; cp in.wav speech; melwire sweep speech --out out --config a.toml");
    let expected = "file,seconds,condition,method,settings,noise,snr_db,loss_percent,bitrate,\
        estoi,stoi,mcd_db,lsd_db,envelope_db,gross_pitch_percent,fine_pitch_cents,voicing_percent,\
        rule_missed_percent,rule_false_percent,speed,synthesis_speed,burst_ms,ber_percent,seed\n\
        in.wav,3,\"plain, white noise at 20 dB\",plain,,white,20,0,,0.";
    let results = shell.text("out/results.csv");
    assert!(results.starts_with(expected), "{results}");
    let expected = "condition,method,settings,noise,snr_db,loss_percent,burst_ms,ber_percent,\
        baseline,metric,files,difference,difference_low,difference_high,bd_rate_percent\n";
    assert_eq!(shell.text("out/paired.csv"), expected);
}
