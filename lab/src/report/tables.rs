//! The CSV files.

use super::paired::{self, Comparison};
use super::{Condition, Report, Summary};

pub(crate) const CONDITION_COLUMNS: [&str; 6] = [
    "condition",
    "method",
    "settings",
    "noise",
    "snr_db",
    "loss_percent",
];

/// The rest of a condition. They came later, so they stand after the columns that each file had before.
pub(crate) const CHANNEL_COLUMNS: [&str; 2] = ["burst_ms", "ber_percent"];

/// One row for each clip, condition and seed.
pub(super) fn results(report: &Report) -> Vec<u8> {
    let keys = report.columns.iter().map(|column| column.key.as_str());
    let header = ["file", "seconds"]
        .into_iter()
        .chain(CONDITION_COLUMNS)
        .chain(keys);
    let mut rows = vec![
        header
            .chain(CHANNEL_COLUMNS)
            .chain(["seed"])
            .map(text)
            .collect(),
    ];
    for clip in &report.clips {
        for (condition, trial) in report.conditions.iter().zip(&clip.trials) {
            for (values, seed) in trial
                .iter()
                .flat_map(|trial| &trial.runs)
                .zip(&report.seeds)
            {
                let start = [text(&clip.name), number(Some(clip.seconds))]
                    .into_iter()
                    .chain(describe(condition));
                let cells = start.chain(values.iter().copied().map(number));
                rows.push(
                    cells
                        .chain(describe_channel(condition))
                        .chain([seed.to_string()])
                        .collect(),
                );
            }
        }
    }
    write(&rows)
}

/// One row for each condition, with means, the half-widths of their intervals, and last the intervals' ends.
pub(super) fn summary(report: &Report) -> Vec<u8> {
    let keys = |endings: [&'static str; 2]| {
        let columns = report.columns.iter();
        columns
            .flat_map(move |column| endings.map(|ending| text(&format!("{}{ending}", column.key))))
    };
    let header = CONDITION_COLUMNS
        .into_iter()
        .chain(["files"])
        .map(text)
        .chain(keys(["", "_ci95"]));
    let mut rows = vec![
        header
            .chain(CHANNEL_COLUMNS.map(text))
            .chain(keys(["_low", "_high"]))
            .collect(),
    ];
    for Summary {
        condition,
        clips,
        estimates,
    } in report.summaries()
    {
        let means = estimates
            .iter()
            .flat_map(|e| [e.map(|e| e.mean), e.and_then(|e| e.margin)]);
        let ends = estimates
            .iter()
            .flat_map(|e| e.map_or([None; 2], |e| e.ends()));
        let cells = describe(condition)
            .into_iter()
            .chain([clips.to_string()])
            .chain(means.map(number));
        rows.push(
            cells
                .chain(describe_channel(condition))
                .chain(ends.map(number))
                .collect(),
        );
    }
    write(&rows)
}

/// One row for each condition and metric, against the baseline. Without one, there is only the header.
pub(super) fn paired(report: &Report) -> Vec<u8> {
    let own = [
        "baseline",
        "metric",
        "files",
        "difference",
        "difference_low",
        "difference_high",
        "bd_rate_percent",
    ];
    let header = CONDITION_COLUMNS
        .into_iter()
        .chain(CHANNEL_COLUMNS)
        .chain(own);
    let mut rows = vec![header.map(text).collect()];
    for Comparison {
        condition,
        baseline,
        differences,
    } in paired::compare(report)
    {
        for difference in differences {
            let names = [
                text(&baseline.name),
                text(&report.columns[difference.column].key),
                difference.files.to_string(),
            ];
            let [low, high] = difference.estimate.ends();
            let values = [
                Some(difference.estimate.mean),
                low,
                high,
                difference.bd_rate_percent,
            ];
            let cells = describe(condition)
                .into_iter()
                .chain(describe_channel(condition));
            rows.push(cells.chain(names).chain(values.map(number)).collect());
        }
    }
    write(&rows)
}

pub(crate) fn describe_channel(condition: &Condition) -> [String; 2] {
    [
        condition.impairment.burst_ms,
        Some(condition.impairment.ber_percent),
    ]
    .map(number)
}

pub(crate) fn describe(condition: &Condition) -> [String; 6] {
    let (source, snr_db) = condition.noise.clone().unzip();
    [
        text(&condition.name),
        text(&condition.method),
        text(&condition.settings),
        text(&source.unwrap_or_default()),
        number(snr_db),
        number(Some(condition.impairment.loss_percent)),
    ]
}

/// An apostrophe keeps a spreadsheet from taking the cell for a formula, a number or a date.
pub(crate) fn text(cell: &str) -> String {
    let start = cell.trim_start_matches(' ');
    let is_formula = start.starts_with(['=', '+', '-', '@', '\t', '\r', '\n']);
    let is_numeric = !cell.is_empty()
        && cell
            .chars()
            .all(|c| c.is_ascii_digit() || " .,:/-".contains(c));
    if is_formula || is_numeric {
        format!("'{cell}")
    } else {
        cell.into()
    }
}

/// Undoes [`text`].
pub(crate) fn plain(cell: &str) -> &str {
    let rest = cell.strip_prefix('\'');
    rest.filter(|rest| text(rest) == cell).unwrap_or(cell)
}

pub(crate) fn number(value: Option<f64>) -> String {
    value.map_or(String::new(), |value| {
        ((value * 1e5).round() / 1e5).to_string()
    })
}

pub(crate) fn write(rows: &[Vec<String>]) -> Vec<u8> {
    const IN_MEMORY: &str = "rows of one length are written to memory";
    let mut writer = csv::Writer::from_writer(Vec::new());
    rows.iter()
        .for_each(|row| writer.write_record(row).expect(IN_MEMORY));
    writer.into_inner().expect(IN_MEMORY)
}
