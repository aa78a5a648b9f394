//! `listening-report.html`.

use maud::{Markup, html};

use super::listener::{MAX_MISSED_PERCENT, MIN_REFERENCE_RATING};
use super::panel::{Panel, SCALE};
use crate::dsp::mean;
use crate::listening::key::Role;
use crate::report::figures::Figures;
use crate::report::parts::{self, cell, sortable};
use crate::report::{
    Column, Estimate, RATINGS_FIGURE_FOLDER, RATINGS_RESULTS, RATINGS_SUMMARY, Summary,
};

pub(super) fn render(panel: &Panel, warnings: &[String]) -> Vec<u8> {
    let counted = panel.counted().count();
    let files = panel.key.file_count();
    let body = html! {
        p {
            "Listeners who count: " (counted) " of " (panel.listeners.len()) ". Files: " (files) ". "
            "A rating is the mean of the listeners' means. Its 95 % confidence interval is by Student's t over the listeners, "
            "and is cut at 0 and 100. The median and the quartiles are of all the single ratings. Data: "
            a href=(RATINGS_RESULTS) { (RATINGS_RESULTS) } ", " a href=(RATINGS_SUMMARY) { (RATINGS_SUMMARY) } "."
        }
        (parts::warnings(warnings))
        (figures(panel).markup(RATINGS_FIGURE_FOLDER))
        h2 { "All conditions" }
        (sortable(["Condition", "Bitrate, bit/s", "Rating", "Lower quartile", "Median", "Upper quartile"], html! {
            @for (system, rating, quartiles) in panel.ratings() {
                tr {
                    td { (system.condition.name) }
                    (cell(exact(system.bitrate)))
                    (cell(Some(rating)))
                    @for quartile in quartiles { (cell(exact(Some(quartile)))) }
                }
            }
        }))
        (listeners(panel))
    };
    parts::page("Melwire listening test", html! { div.ratings { (body) } })
}

fn exact(value: Option<f64>) -> Option<Estimate> {
    value.map(Estimate::exact)
}

pub(super) fn figures(panel: &Panel) -> Figures {
    let (mut summaries, mut levels) = (Vec::new(), Vec::new());
    for (system, rating, _) in panel.ratings() {
        match system.role {
            Role::Condition => summaries.push(Summary {
                condition: &system.condition,
                clips: panel.key.file_count(),
                estimates: vec![exact(system.bitrate), Some(rating)],
            }),
            Role::Reference | Role::Anchor => {
                levels.push((system.condition.name.clone(), rating.mean));
            }
        }
    }
    let rating = Column {
        key: "rating".into(),
        title: "Rating, from 0 (bad) to 100 (excellent)".into(),
        is_quality: true,
        bounds: SCALE,
        shows_whole_scale: true,
        levels,
    };
    // The first column is the bitrate, which is not drawn.
    Figures::new(&summaries, &[Column::default(), rating])
}

fn listeners(panel: &Panel) -> Markup {
    let headings = [
        "Listener",
        "Hidden reference, lowest",
        "Hidden reference, mean",
        "Anchor, mean",
        "Counted",
    ];
    html! {
        h2 { "Listeners" }
        p {
            "A listener is flagged who rated the hidden reference under " (MIN_REFERENCE_RATING) " in more than "
            (MAX_MISSED_PERCENT) " % of the trials, or left a sound unrated."
        }
        (sortable(headings, html! {
            @for listener in &panel.listeners {
                @let references = listener.ratings_of(&panel.key, Role::Reference);
                @let flag = listener.flag(&panel.key);
                tr.flagged[flag.is_some()] {
                    td { (listener.name) }
                    (cell(exact(references.iter().copied().reduce(f64::min))))
                    (cell(exact(mean(references))))
                    (cell(exact(mean(listener.ratings_of(&panel.key, Role::Anchor)))))
                    td { @if panel.counts(listener) { "yes" } @else { "no" } @if let Some(flag) = flag { ": " (flag) } }
                }
            }
        }))
    }
}
