//! The names in a report's folder.

pub(crate) const REPORT_PAGE: &str = "report.html";
pub(crate) const RESULTS: &str = "results.csv";
pub(crate) const SUMMARY: &str = "summary.csv";
pub(crate) const PAIRED: &str = "paired.csv";
pub(crate) const LATEX: &str = "summary.tex";
pub(crate) const GRID: &str = "report-grid.toml";
pub(crate) const FIGURE_FOLDER: &str = "report-figures";
pub(crate) const ASSET_FOLDER: &str = "report-files";
pub(crate) const LISTENING_PAGE: &str = "listening.html";
pub(crate) const KEY_FOLDER: &str = "listening-keys";
pub(crate) const RATINGS_PAGE: &str = "listening-report.html";
pub(crate) const RATINGS_FIGURE_FOLDER: &str = "listening-figures";
pub(crate) const RATINGS_RESULTS: &str = "listening-results.csv";
pub(crate) const RATINGS_SUMMARY: &str = "listening-summary.csv";

/// Whether a sweep, or the summary of its listening test, writes something of this name.
pub(crate) fn is_output(name: &str) -> bool {
    let sweep = [
        REPORT_PAGE,
        RESULTS,
        SUMMARY,
        PAIRED,
        LATEX,
        GRID,
        FIGURE_FOLDER,
        ASSET_FOLDER,
    ];
    let test = [LISTENING_PAGE, KEY_FOLDER];
    let ratings = [
        RATINGS_PAGE,
        RATINGS_FIGURE_FOLDER,
        RATINGS_RESULTS,
        RATINGS_SUMMARY,
    ];
    sweep.contains(&name) || test.contains(&name) || ratings.contains(&name)
}
