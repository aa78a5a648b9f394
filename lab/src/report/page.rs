//! `report.html`. maud escapes every name that goes into it.

use maud::{Markup, html};

use super::figures::Figures;
use super::names::*;
use super::paired::{self, Comparison};
use super::parts::{self, cell, sortable};
use super::{Estimate, Example, Report, Summary, spectrogram};

pub(super) fn render(report: &Report) -> Vec<u8> {
    let summaries = report.summaries();
    let seconds: f64 = report.clips.iter().map(|clip| clip.seconds).sum();
    let body = html! {
        p {
            "Conditions: " (summaries.len()) ". Files: " (report.clips.len()) ", with " (format!("{seconds:.0}"))
            " s of speech at " (report.band.sample_rate_hz() / 1000) " kHz. "
            "Data: " a href=(RESULTS) { (RESULTS) } ", " a href=(SUMMARY) { (SUMMARY) } ", " a href=(LATEX) { (LATEX) } "."
        }
        p {
            "Each figure is a mean over the files, after each file's mean over the seeds. Its 95 % confidence interval is by "
            "Student's t over the files, and is cut where it would pass the metric's range. Files differ a lot, "
            "so two intervals may overlap though the paired difference is clear."
        }
        p {
            strong { "Some metrics favour Melwire." } " Mel-cepstral distortion and the scores of pitch and voicing come from its "
            "own analysis, so they flatter the methods that share it. Judge other codecs by ESTOI or PESQ."
        }
        @if report.has_listening_test {
            p {
                "Metrics are not ears: " a href=(LISTENING_PAGE) { (LISTENING_PAGE) } " is a blind listening test. "
                "Give listeners that file alone, and their ratings to " code { "melwire ratings" } "."
            }
        }
        (parts::warnings(&report.warnings))
        (Figures::new(&summaries, &report.columns).markup(FIGURE_FOLDER))
        (table(report, &summaries))
        (comparisons(report))
        (examples(report))
        (recipe(report))
    };
    parts::page("Melwire sweep", body)
}

fn comparisons(report: &Report) -> Markup {
    let (comparisons, Some(baseline)) = (paired::compare(report), &report.baseline) else {
        return html! { p { "For paired differences and BD-rates, name a " code { "baseline" } " in the grid." } };
    };
    let of = |comparison: &Comparison, column| {
        comparison
            .differences
            .iter()
            .copied()
            .find(|it| it.column == column)
    };
    let is_used = |column: &usize| {
        comparisons
            .iter()
            .any(|comparison| of(comparison, *column).is_some())
    };
    let columns = Vec::from_iter(report.repeatable_columns().filter(is_used));
    let titles = || {
        columns
            .iter()
            .map(|column| report.columns[*column].title.as_str())
    };
    let mut curves = Vec::from_iter(
        comparisons
            .iter()
            .filter(|it| it.differences.iter().any(|it| it.bd_rate_percent.is_some())),
    );
    curves.dedup_by(|next, last| next.condition.shares_curve(last.condition));
    html! {
        h2 { "Against the baseline, " (baseline) }
        p {
            "Each figure is the condition's less the baseline's, as a mean over the same files under the same channel. Its "
            "interval is the paired one, by Student's t on the files' differences, with no correction for the number of "
            "comparisons. Bold ones have an interval that leaves out zero. Data: " a href=(PAIRED) { (PAIRED) } "."
        }
        (sortable(["Condition", "Baseline"].into_iter().chain(titles()), html! {
            @for comparison in &comparisons {
                tr {
                    td { (comparison.condition.name) }
                    td { (comparison.baseline.variant()) }
                    @for column in &columns { (difference_cell(of(comparison, *column).map(|it| it.estimate))) }
                }
            }
        }))
        h2 { "Bitrate at equal quality" }
        p {
            "The BD-rate, in percent: how much more bitrate a curve needs than the baseline's, so a negative one is a saving. "
            "It is the mean gap in log bitrate, by PCHIP, over the qualities that both reach. A point that is no better than a "
            "cheaper one is left out. Curves with no overlap, or with one point, have none."
        }
        @if !curves.is_empty() {
            (sortable(["Curve", "Channel"].into_iter().chain(titles().skip(1)), html! {
                @for comparison in curves {
                    tr {
                        td { (comparison.condition.curve) }
                        td { (comparison.condition.channel) }
                        @for column in &columns[1..] { (cell(of(comparison, *column).and_then(|it| it.bd_rate_percent).map(Estimate::exact))) }
                    }
                }
            }))
        }
    }
}

fn difference_cell(estimate: Option<Estimate>) -> Markup {
    match estimate.filter(|it| it.margin.is_some() && it.low * it.high > 0.0) {
        Some(clear) => {
            html! { td data-value=(clear.mean) { strong { (clear.words()[0]) } small { (clear.words()[1]) } } }
        }
        None => cell(estimate),
    }
}

fn recipe(report: &Report) -> Markup {
    let seeds = Vec::from_iter(report.seeds.iter().map(u64::to_string)).join(", ");
    html! {
        h2 { "To repeat it" }
        pre #command { (report.recipe.command) }
        p { "Seeds: " (seeds) ". The programs:" }
        ul #versions { @for (name, version) in &report.recipe.versions { li { (name) ": " (version) } } }
        p { "The grid, which is also in " a href=(GRID) { (GRID) } ":" }
        pre #grid { (report.recipe.grid) }
    }
}

fn table(report: &Report, summaries: &[Summary]) -> Markup {
    let is_used = |index: &usize| {
        summaries
            .iter()
            .any(|summary| summary.estimates[*index].is_some())
    };
    let used: Vec<usize> = (0..report.columns.len()).filter(is_used).collect();
    let titles = used
        .iter()
        .map(|index| report.columns[*index].title.as_str());
    html! {
        h2 { "All conditions" }
        p { "Choose a heading to sort by it." }
        (sortable(["Condition", "Files"].into_iter().chain(titles), html! {
            @for summary in summaries {
                tr {
                    td { (summary.condition.name) }
                    td data-value=(summary.clips) { (summary.clips) }
                    @for index in &used { (cell(summary.estimates[*index])) }
                }
            }
        }))
    }
}

fn examples(report: &Report) -> Markup {
    let examples = report.examples();
    html! {
        @if !examples.is_empty() {
            h2 { "Listen" }
            p {
                "Starting a player while another plays takes over at the same moment. Spectrograms reach "
                (report.band.sample_rate_hz() / 2000) " kHz, on one scale for each file."
            }
        }
        @for (number, (clip, sounds)) in examples.iter().enumerate() {
            details.clip open[number == 0] {
                summary { (clip.name) }
                div.sounds { @for sound in sounds { (player(sound)) } }
            }
        }
    }
}

fn player(sound: &Example) -> Markup {
    let name = sound
        .trial
        .map_or("Original", |(condition, _)| &condition.name);
    let file = |extension: &str| format!("{ASSET_FOLDER}/{}.{extension}", sound.stem);
    html! {
        figure.original[sound.trial.is_none()] {
            figcaption {
                (name)
                @if let Some(rate) = sound.trial.and_then(|(_, trial)| trial.values[0]) { small { (format!(" {rate:.0} bit/s")) } }
            }
            img src=(file("png")) width=(spectrogram::WIDTH) height=(spectrogram::HEIGHT) alt=(format!("Spectrogram: {name}"));
            audio controls preload="metadata" src=(file("wav")) {}
        }
    }
}
