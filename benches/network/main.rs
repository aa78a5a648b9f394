//! The figures of docs/network-measurements.md, from the real binary.
//!
//! `cargo bench --bench network -- NAME...` runs the named measurements, or all without a name.
//! It needs Linux, and root for those between network namespaces.
//! A missed goal is a line in its output. It fails only if it cannot measure.

mod bare;
mod call;
mod capacity;
mod devices;
mod links;
mod namespaces;
mod parallel;
mod service;
#[path = "../../tests/support/mod.rs"]
mod support;

use std::process::ExitCode;

/// Prints its figures, and tells whether they meet their goals. Panics if it cannot measure.
type Measurement = fn() -> bool;

const MEASUREMENTS: [(&str, Measurement); 13] = [
    ("loopback", links::loopback),
    ("shapers", links::shapers),
    ("wire-rate", links::wire_rate),
    ("recovery", links::recovery),
    ("dead-peer", links::dead_peer),
    ("capacity", capacity::capacity),
    ("bad-neighbours", capacity::bad_neighbours),
    ("shutdown", service::shutdown),
    ("failover", service::failover),
    ("echo", service::echo),
    ("device-cost", devices::cost),
    ("device-echo", devices::echo),
    ("device-absence", devices::absence),
];

fn main() -> ExitCode {
    let wanted: Vec<String> = std::env::args()
        .skip(1)
        .filter(|arg| arg != "--bench")
        .collect();
    if bare::play(&wanted) {
        return ExitCode::SUCCESS;
    }
    let names = MEASUREMENTS.map(|(name, _)| name);
    if let Some(unknown) = wanted.iter().find(|name| !names.contains(&name.as_str())) {
        eprintln!("error: {unknown} is none of {}", names.join(", "));
        return ExitCode::FAILURE;
    }
    for (name, measure) in MEASUREMENTS {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            println!("\n## {name}");
            if !measure() {
                println!("missed the goal: {name}");
            }
        }
    }
    ExitCode::SUCCESS
}
