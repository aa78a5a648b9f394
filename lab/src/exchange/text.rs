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

/// Rows of equally many numbers, parted by commas, semicolons, tabs or spaces.
pub(super) struct Table {
    /// In lower case, from the last line of words above the numbers.
    pub(super) names: Vec<String>,
    /// At least one, each with its line number. A blank is NaN.
    pub(super) rows: Vec<(usize, Vec<f64>)>,
}

impl Table {
    pub(super) fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let text = decode_text(bytes)?;
        let mut table = Self {
            names: Vec::new(),
            rows: Vec::new(),
        };
        for (number, line) in (1..).zip(text.lines()) {
            let (content, comment) = line.split_at(line.find('#').unwrap_or(line.len()));
            if let Some(cell) = FAILED_CELLS.iter().find(|cell| comment.starts_with(**cell)) {
                return Err(not_a_number(number, cell));
            }
            let cells = split(content.trim());
            if cells.iter().all(|cell| cell.is_empty()) {
                continue;
            }
            let values: Result<Vec<f64>, &str> = cells
                .iter()
                .map(|cell| parse_number(cell).ok_or(*cell))
                .collect();
            match (values, table.rows.first()) {
                (Ok(values), Some((first, above))) if values.len() != above.len() => {
                    let (found, expected) = (values.len(), above.len());
                    return Err(malformed(format!(
                        "line {number} has {found} values, but line {first} has {expected}"
                    )));
                }
                (Ok(values), _) => table.rows.push((number, values)),
                (Err(_), None) if parse_number(cells[0]).is_none_or(f64::is_nan) => {
                    table.names = cells.iter().map(|name| name.to_lowercase()).collect();
                }
                (Err(cell), _) => return Err(not_a_number(number, cell)),
            }
        }
        let width = table
            .rows
            .first()
            .ok_or_else(|| malformed("holds no numbers"))?
            .1
            .len();
        if table.names.len() != width {
            table.names.clear();
        }
        Ok(table)
    }

    pub(super) fn column(&self, is_wanted: impl Fn(&str) -> bool) -> Option<usize> {
        self.names.iter().position(|name| is_wanted(name))
    }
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
