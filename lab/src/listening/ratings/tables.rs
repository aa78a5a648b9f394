//! The ratings as CSV files, and as a table for the terminal.

use super::listener::Flag;
use super::panel::Panel;
use crate::listening::key::System;
use crate::report::tables::{CHANNEL_COLUMNS, describe_channel, number, text, write};

/// One row for each rating, whether it counts or not.
pub(super) fn results(panel: &Panel) -> Vec<u8> {
    let header = ["listener", "flag", "counted", "file"].into_iter();
    let header = header
        .chain(System::columns())
        .chain(["rating"])
        .chain(CHANNEL_COLUMNS);
    let mut rows = vec![header.map(text).collect()];
    for listener in &panel.listeners {
        let flag = listener.flag(&panel.key).map_or("", Flag::name);
        let counted = panel.counts(listener).to_string();
        let rated = panel.key.sounds.iter().zip(&listener.ratings);
        rows.extend(rated.filter_map(|(sound, rating)| {
            let start = [&listener.name, flag, &counted, &sound.file].map(text);
            let system = &panel.key.systems[sound.system];
            let cells = start
                .into_iter()
                .chain(system.cells())
                .chain([(*rating)?.to_string()]);
            Some(cells.chain(describe_channel(&system.condition)).collect())
        }));
    }
    write(&rows)
}

/// One row for each condition, with its mean, its interval and its quartiles.
pub(super) fn summary(panel: &Panel) -> Vec<u8> {
    let header = System::columns().chain(["listeners", "rating", "rating_ci95"]);
    let header = header.chain(CHANNEL_COLUMNS).chain([
        "rating_low",
        "rating_high",
        "lower_quartile",
        "median",
        "upper_quartile",
    ]);
    let mut rows = vec![header.map(text).collect()];
    let listeners = panel.counted().count() as f64;
    rows.extend(panel.ratings().map(|(system, rating, quartiles)| {
        let values = [Some(listeners), Some(rating.mean), rating.margin];
        let cells = system
            .cells()
            .chain(values.map(number))
            .chain(describe_channel(&system.condition));
        cells
            .chain(
                rating
                    .ends()
                    .into_iter()
                    .chain(quartiles.map(Some))
                    .map(number),
            )
            .collect()
    }));
    write(&rows)
}

pub(super) fn aligned(panel: &Panel) -> String {
    let cell = |value: Option<f64>, places: usize| {
        value.map_or("-".into(), |value| format!("{value:.places$}"))
    };
    let mut rows = vec![["condition", "bit/s", "rating", "ci95", "median"].map(String::from)];
    rows.extend(panel.ratings().map(|(system, rating, [_, median, _])| {
        [
            system.condition.name.clone(),
            cell(system.bitrate, 0),
            cell(Some(rating.mean), 1),
            cell(rating.margin, 1),
            cell(Some(median), 1),
        ]
    }));
    let widths = rows.iter().map(|row| row[0].chars().count());
    let width = widths.max().unwrap_or(0);
    let line = |[name, bitrate, mean, margin, median]: &[String; 5]| {
        format!("{name:width$} {bitrate:>7} {mean:>7} {margin:>6} {median:>7}\n")
    };
    rows.iter().map(line).collect()
}
