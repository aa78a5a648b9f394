//! SVG charts of one metric, with 95 % confidence intervals. A chart holds its own labels, legend and
//! styles, so that it can be taken out of its page.

use maud::{Markup, html};

use super::scale::Scale;
use super::{Column, Estimate, Summary};

const WIDTH: f64 = 560.0;
const MARGIN: f64 = 16.0;
/// The edges of the plot. Its caption is above it, and its axis and legend below.
const TOP: f64 = 28.0;
const LEFT: f64 = 68.0;
const RIGHT: f64 = WIDTH - MARGIN;
const BOTTOM: f64 = 300.0;
const AXIS_HEIGHT: f64 = 44.0;
const NAME_WIDTH: f64 = 250.0;
const ROW_HEIGHT: f64 = 20.0;
/// The letters that fit half the chart's width, and the whole.
const HALF_LINE: usize = 32;
const WHOLE_LINE: usize = 72;
/// Okabe and Ito's colours, which colour-blind readers can tell apart. In grey, markers and dashes do that.
const COLOURS: [&str; 7] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555",
];
/// Paths from their centres: a circle, a square, two triangles, a diamond, a cross and an hourglass.
const MARKERS: [&str; 7] = [
    "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0z",
    "m-3.5-3.5h7v7h-7z",
    "m0-5l4.5 8h-9z",
    "m0-5l5 5l-5 5l-5-5z",
    "m0 5l4.5-8h-9z",
    "m-1-5h2v4h4v2h-4v4h-2v-4h-4v-2h4z",
    "m-4-4h8l-8 8h8z",
];
const DASHES: [&str; 6] = ["none", "7 4", "2 3", "10 3 2 3", "14 5", "6 2 2 2 2 2"];

pub(super) struct Chart {
    title: String,
    height: f64,
    drawing: Markup,
}

/// One line of a chart.
pub(super) struct Series<'a> {
    pub(super) name: String,
    /// Picks the colour and the marker.
    pub(super) style: usize,
    /// Picks the dashes. Among lines of one style, every other one has hollow markers.
    pub(super) rank: usize,
    /// Each is a place on the horizontal axis, in rising order.
    pub(super) points: Vec<(f64, &'a Summary<'a>)>,
}

impl Series<'_> {
    fn colour(&self) -> &'static str {
        COLOURS[self.style % COLOURS.len()]
    }

    fn line(&self, corners: impl Iterator<Item = (f64, f64)>) -> Markup {
        let corners = Vec::from_iter(corners.map(|(x, y)| format!("{x},{y}"))).join(" ");
        let dashes = DASHES[(self.style + self.rank) % DASHES.len()];
        html! { polyline points=(corners) fill="none" stroke=(self.colour()) stroke-width="1.8" stroke-dasharray=(dashes) {} }
    }

    fn marker(&self, (x, y): (f64, f64), tooltip: Markup) -> Markup {
        let (shape, fill) = (
            MARKERS[self.style % MARKERS.len()],
            [self.colour(), "#fff"][self.rank % 2],
        );
        html! { path.marker d=(format!("M{x} {y}{shape}")) fill=(fill) stroke=(self.colour()) stroke-width="1.2" { (tooltip) } }
    }
}

impl Chart {
    /// The column with this `index` against what `axis` names, which is on a logarithmic scale if it
    /// `is_bitrate`. Nothing if there is no point.
    pub(super) fn lines(
        all: &[Series],
        (index, column): (usize, &Column),
        (axis, is_bitrate): (&str, bool),
        caption: &str,
    ) -> Option<Self> {
        let place = |x: f64| if is_bitrate { x.ln() } else { x };
        let lines = all.iter().map(|series| {
            let points = series
                .points
                .iter()
                .filter_map(|(x, summary)| Some((place(*x), summary.estimates[index]?, *summary)));
            (series, Vec::from_iter(points))
        });
        let lines = Vec::from_iter(lines.filter(|line| !line.1.is_empty()));
        let points = || lines.iter().flat_map(|line| &line.1);
        points().next()?;
        let x = Scale::spanning(points().map(|point| point.0), [LEFT, RIGHT]);
        let y = Scale::of(
            column,
            points().flat_map(|point| [point.1.low, point.1.high]),
            [BOTTOM, TOP],
        );
        let (legend, height) = legend(&Vec::from_iter(lines.iter().map(|line| line.0)));
        let drawing = html! {
            text x=(LEFT) y=(TOP - 10.0) { (shortened(caption, WHOLE_LINE)) }
            (horizontal_axis(&if is_bitrate { x.rate_ticks() } else { x.ticks() }, axis, [LEFT, BOTTOM]))
            text transform=(format!("translate({MARGIN} {}) rotate(-90)", TOP.midpoint(BOTTOM))) text-anchor="middle" { (column.title) }
            @for (pixel, label) in y.ticks() {
                path d=(format!("M{LEFT} {pixel}H{RIGHT}")) stroke="#e0e0e0" {}
                text x=(LEFT - 6.0) y=(pixel + 4.0) text-anchor="end" { (label) }
            }
            @for (name, value) in &column.levels {
                path d=(format!("M{LEFT} {}H{RIGHT}", y.at(*value))) stroke="#777" stroke-dasharray="2 4" {}
                text.level x=(RIGHT) y=(y.at(*value) - 4.0) text-anchor="end" font-size="11" { (name) }
            }
            @for (series, points) in &lines {
                (series.line(points.iter().map(|point| (x.at(point.0), y.at(point.1.mean)))))
                @for (at, estimate, summary) in points {
                    (interval(format!("M{} {}V{}", x.at(*at), y.at(estimate.low), y.at(estimate.high)), series.colour()))
                    (series.marker((x.at(*at), y.at(estimate.mean)), tooltip(summary, *estimate)))
                }
            }
            (legend)
        };
        Some(Self {
            title: format!("{} against {axis}", column.title),
            height,
            drawing,
        })
    }

    /// A row for each series, of which only the first point is drawn. Nothing if there is none.
    pub(super) fn dots(all: &[Series], (index, column): (usize, &Column)) -> Option<Self> {
        let rows = Vec::from_iter(
            all.iter()
                .filter_map(|series| Some((series, series.points[0].1.estimates[index]?))),
        );
        rows.first()?;
        let x = Scale::of(
            column,
            rows.iter().flat_map(|row| [row.1.low, row.1.high]),
            [NAME_WIDTH, RIGHT],
        );
        let bottom = TOP + ROW_HEIGHT * rows.len() as f64;
        let drawing = html! {
            (horizontal_axis(&x.ticks(), &column.title, [NAME_WIDTH, bottom]))
            @for (row, (series, estimate)) in rows.iter().enumerate() {
                @let (y, tooltip) = (TOP + ROW_HEIGHT * (row as f64 + 0.5), tooltip(series.points[0].1, *estimate));
                text x=(NAME_WIDTH - 8.0) y=(y + 4.0) text-anchor="end" { (shortened(&series.name, HALF_LINE)) (tooltip) }
                (interval(format!("M{} {y}H{}", x.at(estimate.low), x.at(estimate.high)), series.colour()))
                (series.marker((x.at(estimate.mean), y), tooltip))
            }
        };
        Some(Self {
            title: column.title.clone(),
            height: bottom + AXIS_HEIGHT,
            drawing,
        })
    }

    /// An SVG in a page needs no namespace, and a file does.
    pub(super) fn svg(&self, namespace: Option<&str>) -> Markup {
        html! {
            svg xmlns=[namespace] width=(WIDTH) height=(self.height) viewBox=(format!("0 0 {WIDTH} {}", self.height))
                role="img" aria-label=(self.title) font-family="Helvetica, Arial, sans-serif" font-size="13" fill="#222" {
                rect width=(WIDTH) height=(self.height) fill="#fff" {}
                (self.drawing)
            }
        }
    }
}

/// Gives the chart's height too.
fn legend(all: &[&Series]) -> (Markup, f64) {
    let is_narrow = all
        .iter()
        .all(|series| series.name.chars().count() <= HALF_LINE);
    let rows = if is_narrow {
        all.len().div_ceil(2)
    } else {
        all.len()
    };
    let legend = html! {
        g.legend {
            @for (number, series) in all.iter().enumerate() {
                @let x = MARGIN + (number / rows) as f64 * WIDTH / 2.0;
                @let y = BOTTOM + AXIS_HEIGHT + ROW_HEIGHT * ((number % rows) as f64 + 0.5);
                (series.line([(x, y), (x + 44.0, y)].into_iter()))
                (series.marker((x + 22.0, y), html! {}))
                text x=(x + 50.0) y=(y + 4.0) { (shortened(&series.name, WHOLE_LINE)) }
            }
        }
    };
    (
        legend,
        BOTTOM + AXIS_HEIGHT + ROW_HEIGHT * rows as f64 + 4.0,
    )
}

fn tooltip(summary: &Summary, estimate: Estimate) -> Markup {
    let rate =
        summary.estimates[0].map_or(String::new(), |rate| format!(", at {:.0} bit/s", rate.mean));
    html! { title { (summary.condition.titled(&summary.condition.name)) ": " (estimate.words().concat()) (rate) } }
}

fn interval(path: String, colour: &str) -> Markup {
    html! { path d=(path) stroke=(colour) stroke-width="1.2" opacity="0.6" {} }
}

/// Cuts the middle out of a name that has more than `most` letters.
fn shortened(name: &str, most: usize) -> String {
    let (letters, half) = (Vec::from_iter(name.chars()), most / 2);
    match letters.len() {
        length if length <= most => name.into(),
        length => letters[..half - 1]
            .iter()
            .chain(&['…'])
            .chain(&letters[length - half..])
            .collect(),
    }
}

fn horizontal_axis(ticks: &[(f64, String)], label: &str, [left, bottom]: [f64; 2]) -> Markup {
    html! {
        @for (pixel, label) in ticks {
            path d=(format!("M{pixel} {TOP}V{bottom}")) stroke="#e0e0e0" {}
            text x=(pixel) y=(bottom + 16.0) text-anchor="middle" { (label) }
        }
        text x=(left.midpoint(RIGHT)) y=(bottom + 35.0) text-anchor="middle" { (label) }
    }
}
