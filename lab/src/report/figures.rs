//! Which charts a report has, in its page and as files.

use maud::{Markup, html};

use super::chart::{Chart, Series};
use super::condition::{impairment_words, joined, noise_words};
use super::{Column, Condition, Summary};

const SVG_NAMESPACE: &str = "http://www.w3.org/2000/svg";

/// What a chart's horizontal axis shows.
#[derive(Clone, Copy, PartialEq)]
enum Axis {
    Loss,
    BitErrors,
    Noise,
    Bitrate,
    /// None: each method without a bitstream has a row.
    Method,
}

impl Axis {
    /// Its word in a file's name, the heading of its charts, and its label.
    fn words(self) -> [&'static str; 3] {
        match self {
            Self::Loss => ["loss", "Against loss", "Loss, %"],
            Self::BitErrors => ["ber", "Against bit errors", "Bit error rate, %"],
            Self::Noise => ["snr", "Against noise", "Signal-to-noise ratio, dB"],
            Self::Bitrate => ["bitrate", "Against bitrate", "Bitrate, bit/s"],
            Self::Method => ["method", "Methods without a bitstream", ""],
        }
    }

    /// Where a summary lies on the axis, and in words what else its chart holds fixed. The conditions with
    /// no loss belong to the chart of every length of burst, so they are told which one is meant.
    fn place(self, summary: &Summary, burst_ms: Option<f64>) -> Option<(f64, String)> {
        let Condition {
            noise,
            impairment,
            channel,
            ..
        } = summary.condition;
        let rate = summary.estimates[0]
            .map(|rate| rate.mean)
            .filter(|rate| *rate > 0.0);
        let is_lossless = impairment.loss_percent == 0.0;
        match self {
            Self::Loss
                if impairment.ber_percent == 0.0
                    && (is_lossless || impairment.burst_ms == burst_ms) =>
            {
                let bursts =
                    burst_ms.map_or(String::new(), |burst_ms| format!("bursts of {burst_ms} ms"));
                Some((
                    impairment.loss_percent,
                    joined([noise_words(noise), bursts]),
                ))
            }
            Self::BitErrors if is_lossless => Some((impairment.ber_percent, noise_words(noise))),
            Self::Noise => {
                let (source, snr_db) = noise.as_ref()?;
                Some((
                    *snr_db,
                    joined([format!("{source} noise"), impairment_words(*impairment)]),
                ))
            }
            Self::Bitrate => Some((rate?, channel.clone())),
            Self::Method if rate.is_none() => Some((0.0, String::new())),
            _ => None,
        }
    }

    /// Against bitrate a line is a curve, and against the others it is one point of a curve.
    fn series<'a>(self, points: Vec<(f64, &'a Summary<'a>)>) -> Vec<Series<'a>> {
        let name = |condition: &Condition| match self {
            Self::Bitrate => condition.titled(&condition.curve),
            Self::Method => condition.titled(&condition.name),
            _ => condition.titled(&condition.variant()),
        };
        let mut all: Vec<Series> = Vec::new();
        for (name, mut points) in grouped(
            points
                .into_iter()
                .map(|point| (name(point.1.condition), point)),
        ) {
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            let style = points[0].1.condition.style;
            let rank = all.iter().filter(|series| series.style == style).count();
            // A method that could not take part has only its clean point.
            if points.len() > 1 || matches!(self, Self::Bitrate | Self::Method) {
                all.push(Series {
                    name,
                    style,
                    rank,
                    points,
                });
            }
        }
        all
    }
}

/// The items of each name, in the order in which the names first come.
fn grouped<T>(items: impl Iterator<Item = (String, T)>) -> Vec<(String, Vec<T>)> {
    let mut groups: Vec<(String, Vec<T>)> = Vec::new();
    for (name, item) in items {
        match groups.iter_mut().find(|group| group.0 == name) {
            Some(group) => group.1.push(item),
            None => groups.push((name, vec![item])),
        }
    }
    groups
}

/// A chart of each quality against one axis, with all else the same.
struct Section {
    axis: Axis,
    caption: String,
    /// Each with the name of its file.
    charts: Vec<(String, Chart)>,
}

pub(crate) struct Figures(Vec<Section>);

impl Figures {
    /// `columns` are those of each summary's estimates, with the bitrate first.
    pub(crate) fn new(summaries: &[Summary], columns: &[Column]) -> Self {
        let mut bursts = Vec::from_iter(
            summaries
                .iter()
                .map(|summary| summary.condition.impairment.burst_ms),
        );
        bursts.sort_by(|a, b| a.unwrap_or(0.0).total_cmp(&b.unwrap_or(0.0)));
        bursts.dedup();
        let others =
            [Axis::BitErrors, Axis::Noise, Axis::Bitrate, Axis::Method].map(|axis| (axis, None));
        let (mut sections, mut count) = (Vec::new(), 0);
        for (axis, burst_ms) in bursts
            .into_iter()
            .map(|burst_ms| (Axis::Loss, burst_ms))
            .chain(others)
        {
            let placed = summaries.iter().filter_map(|summary| {
                axis.place(summary, burst_ms)
                    .map(|(x, caption)| (caption, (x, summary)))
            });
            for (caption, points) in grouped(placed) {
                let (series, [word, _, label]) = (axis.series(points), axis.words());
                let qualities = columns
                    .iter()
                    .enumerate()
                    .filter(|(_, column)| column.is_quality);
                let charts = Vec::from_iter(qualities.filter_map(|column| {
                    let chart = match axis {
                        Axis::Method => Chart::dots(&series, column)?,
                        _ => {
                            Chart::lines(&series, column, (label, axis == Axis::Bitrate), &caption)?
                        }
                    };
                    // A metric's name is the user's, and only its plain letters go into a path.
                    let metric = column
                        .1
                        .key
                        .chars()
                        .filter(|letter| letter.is_ascii_alphanumeric() || *letter == '_');
                    count += 1;
                    Some((
                        format!(
                            "{count:03}-{}-vs-{word}.svg",
                            String::from_iter(metric.take(40))
                        ),
                        chart,
                    ))
                }));
                sections.extend((!charts.is_empty()).then_some(Section {
                    axis,
                    caption,
                    charts,
                }));
            }
        }
        Self(sections)
    }

    /// For a page that has the files in `folder`. Only the first section of each axis starts open.
    pub(crate) fn markup(&self, folder: &str) -> Markup {
        html! {
            @for (number, section) in self.0.iter().enumerate() {
                details.section open[number == 0 || self.0[number - 1].axis != section.axis] {
                    summary { h2 { (section.axis.words()[1]) @if !section.caption.is_empty() { ": " (section.caption) } } }
                    div.charts {
                        @for (name, chart) in &section.charts {
                            figure { (chart.svg(None)) figcaption { a href=(format!("{folder}/{name}")) { (name) } } }
                        }
                    }
                }
            }
        }
    }

    /// Each file's name and bytes.
    pub(crate) fn files(&self) -> impl Iterator<Item = (&str, Vec<u8>)> {
        // XML allows no control characters, even escaped.
        let is_barred =
            |letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}');
        let file = move |chart: &Chart| {
            chart
                .svg(Some(SVG_NAMESPACE))
                .into_string()
                .replace(is_barred, "\u{fffd}")
        };
        let charts = self.0.iter().flat_map(|section| &section.charts);
        charts.map(move |(name, chart)| (name.as_str(), file(chart).into_bytes()))
    }
}

/// Whether [`Figures::files`] gives names like this.
pub(crate) fn is_figure(name: &str) -> bool {
    let axes = [
        Axis::Loss,
        Axis::BitErrors,
        Axis::Noise,
        Axis::Bitrate,
        Axis::Method,
    ];
    let is_numbered = name
        .split_once('-')
        .is_some_and(|(number, _)| number.parse::<u32>().is_ok());
    is_numbered
        && axes
            .iter()
            .any(|axis| name.ends_with(&format!("-vs-{}.svg", axis.words()[0])))
}
