//! What the lab's pages share.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::Estimate;

/// More warnings than this are folded away.
const MAX_OPEN_WARNINGS: usize = 10;

/// An HTML file that asks the network for nothing, not even an icon.
pub(crate) fn document(title: &str, style: &str, body: Markup) -> Vec<u8> {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) }
                link rel="icon" href="data:,";
                style { (PreEscaped(style)) }
            }
            body { (body) }
        }
    };
    page.into_string().into_bytes()
}

/// A page of results, with the style and the script of its charts, tables and players.
pub(crate) fn page(title: &str, body: Markup) -> Vec<u8> {
    let body = html! {
        h1 { (title) }
        (body)
        script { (PreEscaped(include_str!("page.js"))) }
    };
    document(title, include_str!("page.css"), body)
}

pub(crate) fn warnings(warnings: &[String]) -> Markup {
    html! {
        @if !warnings.is_empty() {
            details.warnings open[warnings.len() <= MAX_OPEN_WARNINGS] {
                summary { "Warnings: " (warnings.len()) }
                ul { @for warning in warnings { li { (warning) } } }
            }
        }
    }
}

/// A table that its headings sort.
pub(crate) fn sortable<'a>(headings: impl IntoIterator<Item = &'a str>, rows: Markup) -> Markup {
    html! {
        div.scroll {
            table {
                thead { tr { @for heading in headings { th { button { (heading) } } } } }
                tbody { (rows) }
            }
        }
    }
}

pub(crate) fn cell(estimate: Option<Estimate>) -> Markup {
    let Some(estimate) = estimate else {
        return html! { td {} };
    };
    let [mean, interval] = estimate.words();
    html! { td data-value=(estimate.mean) { (mean) small { (interval) } } }
}
