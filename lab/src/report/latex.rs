//! The summary as a LaTeX table, which needs no package.

use super::{Estimate, Report};

pub(super) fn summary(report: &Report) -> Vec<u8> {
    let summaries = report.summaries();
    let is_used = |column: &usize| {
        summaries
            .iter()
            .any(|summary| summary.estimates[*column].is_some())
    };
    let columns = Vec::from_iter(report.repeatable_columns().filter(is_used));
    let row = |first: String, cells: Vec<String>| format!("{first} & {} \\\\\n", cells.join(" & "));
    let mut table = format!(
        "% Means over the files, with 95 % confidence intervals.\n\\begin{{tabular}}{{l{}}}\n\\hline\n",
        "r".repeat(columns.len())
    );
    table += &row(
        "Condition".into(),
        columns
            .iter()
            .map(|column| text(&report.columns[*column].key))
            .collect(),
    );
    table += "\\hline\n";
    for summary in &summaries {
        let cells = columns
            .iter()
            .map(|column| summary.estimates[*column].map_or("--".into(), number));
        table += &row(
            text(&summary.condition.titled(&summary.condition.name)),
            cells.collect(),
        );
    }
    (table + "\\hline\n\\end{tabular}\n").into_bytes()
}

fn number(estimate: Estimate) -> String {
    format!(
        "${}$",
        estimate
            .words()
            .concat()
            .replace('±', "\\pm ")
            .replace('(', "\\;[")
            .replace(" to", ",")
            .replace(')', "]")
    )
}

/// The braces keep a first `[` or `*` from being taken as part of the `\\` before it.
fn text(name: &str) -> String {
    let escaped = name.chars().map(|letter| match letter {
        '#' | '$' | '%' | '&' | '_' | '{' | '}' => format!("\\{letter}"),
        '\\' => "\\textbackslash{}".into(),
        '^' => "\\textasciicircum{}".into(),
        '~' => "\\textasciitilde{}".into(),
        '<' => "\\textless{}".into(),
        '>' => "\\textgreater{}".into(),
        '|' => "\\textbar{}".into(),
        // These would join their neighbours in ligatures.
        '-' | '`' | '\'' | '"' => format!("{{{letter}}}"),
        _ if letter.is_control() => " ".into(),
        _ => letter.into(),
    });
    format!("{{{}}}", String::from_iter(escaped))
}
