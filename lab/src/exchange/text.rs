//! Text as editors and spreadsheets save it.

use super::malformed;
use crate::Error;

/// How other tools write that there is no value.
const BLANKS: [&str; 5] = ["", "-", "na", "n/a", "--undefined--"];
/// A spreadsheet's failed cells, which would otherwise pass for comments.
const FAILED_CELLS: [&str; 6] = ["#DIV/0!", "#N/A", "#NAME?", "#NUM!", "#REF!", "#VALUE!"];

/// Decodes UTF-8, or UTF-16 with a byte-order mark, and makes every line end a line feed.
pub(crate) fn decode_text(bytes: &[u8]) -> Result<String, Error> {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16(
            &rest
                .as_chunks()
                .0
                .iter()
                .copied()
                .map(unit)
                .collect::<Vec<_>>(),
        )
        .ok()
    };
    let text = match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        _ => String::from_utf8(bytes.to_vec()).ok(),
    };
    let text = text.filter(|text| !text.contains('\0'));
    let text = text.ok_or_else(|| malformed("is not UTF-8 text; save it as UTF-8"))?;
    let text = text
        .trim_start_matches('\u{feff}')
        .trim_end_matches('\u{1a}');
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

/// A number, NaN for a blank, or else the text that stands there.
type Cell = Result<f64, String>;

/// Rows of equally many cells, parted by commas, semicolons, tabs or spaces.
pub(super) struct Table {
    /// In lower case, from the last line of words above the numbers.
    pub(super) names: Vec<String>,
    /// At least one, each with its line number.
    rows: Vec<(usize, Vec<Cell>)>,
}

impl Table {
    pub(super) fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let text = decode_text(bytes)?;
        let (mut names, mut rows) = (Vec::new(), Vec::<(usize, Vec<Cell>)>::new());
        for (number, line) in (1..).zip(text.lines()) {
            let (content, comment) = line.split_at(line.find('#').unwrap_or(line.len()));
            if let Some(cell) = FAILED_CELLS.iter().find(|cell| comment.starts_with(**cell)) {
                return Err(not_a_number(number, cell));
            }
            let words = split(content.trim());
            if words.iter().all(|word| word.is_empty()) {
                continue;
            }
            let parse = |word: &&str| parse_number(word).ok_or_else(|| word.to_string());
            let cells: Vec<Cell> = words.iter().map(parse).collect();
            match rows.first() {
                None if is_heading(&cells, names.len()) => {
                    names = words.iter().map(|name| name.to_lowercase()).collect();
                }
                Some((first, above)) if cells.len() != above.len() => {
                    let (found, expected) = (cells.len(), above.len());
                    return Err(malformed(format!(
                        "line {number} has {found} values, but line {first} has {expected}"
                    )));
                }
                _ => rows.push((number, cells)),
            }
        }
        let (_, first) = rows.first().ok_or_else(|| malformed("holds no numbers"))?;
        if names.len() != first.len() {
            names.clear();
        }
        Ok(Self { names, rows })
    }

    pub(super) fn width(&self) -> usize {
        self.rows[0].1.len()
    }

    pub(super) fn column(&self, is_wanted: impl Fn(&str) -> bool) -> Option<usize> {
        self.names.iter().position(|name| is_wanted(name))
    }

    /// A column's numbers, each after its line number. Columns that nobody asks for may hold words.
    pub(super) fn numbers(&self, column: usize) -> Result<Vec<(usize, f64)>, Error> {
        let number = |(line, cells): &(usize, Vec<Cell>)| match &cells[column] {
            Ok(value) => Ok((*line, *value)),
            Err(word) => Err(not_a_number(*line, word)),
        };
        self.rows.iter().map(number).collect()
    }
}

/// A title may hold a number, but not as its first word or under as many names as it has cells.
fn is_heading(cells: &[Cell], names_above: usize) -> bool {
    let is_number = |cell: &Cell| cell.as_ref().is_ok_and(|value| !value.is_nan());
    let fits_names = cells.len() == names_above && cells.iter().any(is_number);
    cells.iter().any(Result::is_err) && !is_number(&cells[0]) && !fits_names
}

fn not_a_number(line: usize, cell: &str) -> Error {
    malformed(format!("line {line}: `{cell:.20}` is not a number"))
}

fn split(line: &str) -> Vec<&str> {
    let cells: Vec<&str> = match [';', '\t', ',']
        .into_iter()
        .find(|mark| line.contains(*mark))
    {
        Some(mark) => line.split(mark).collect(),
        None => line.split_whitespace().collect(),
    };
    cells
        .into_iter()
        .map(|cell| cell.trim().trim_matches('"'))
        .collect()
}

/// A comma that did not part the cells is a decimal mark.
fn parse_number(cell: &str) -> Option<f64> {
    let is_blank = BLANKS.iter().any(|blank| blank.eq_ignore_ascii_case(cell));
    if is_blank {
        Some(f64::NAN)
    } else {
        cell.replace(',', ".").replace('\u{2212}', "-").parse().ok()
    }
}
