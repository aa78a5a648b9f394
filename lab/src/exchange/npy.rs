//! NumPy's `.npy` format, for two-dimensional arrays of floats.

use super::{floats, malformed};
use crate::Error;

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";
/// Of fixed length, so that it can be rewritten once the rows are counted.
const HEADER_TEXT_BYTES: usize = 118;

pub(super) fn header(rows: usize, columns: usize) -> Vec<u8> {
    let text =
        format!("{{'descr': '<f4', 'fortran_order': False, 'shape': ({rows}, {columns}), }}");
    let text = format!("{text:0$}\n", HEADER_TEXT_BYTES - 1);
    [MAGIC, &[1, 0, HEADER_TEXT_BYTES as u8, 0], text.as_bytes()].concat()
}

pub(super) fn parse(bytes: &[u8]) -> Result<Vec<Vec<f64>>, Error> {
    let (text, data) =
        split(bytes).ok_or_else(|| malformed("is damaged: its .npy header is cut off"))?;
    let text = String::from_utf8_lossy(text).replace([' ', '\'', '"'], "");
    let values = if text.contains("descr:<f4") {
        floats(data)
    } else if text.contains("descr:<f8") {
        data.as_chunks()
            .0
            .iter()
            .copied()
            .map(f64::from_le_bytes)
            .collect()
    } else {
        return Err(malformed(
            "is not an array of little-endian float32 or float64",
        ));
    };
    let (rows, columns) =
        shape(&text).ok_or_else(|| malformed("is not an array of rows and columns"))?;
    if rows.checked_mul(columns) != Some(values.len()) {
        return Err(malformed(format!(
            "claims {rows} by {columns} values, but holds {}",
            values.len()
        )));
    }
    let (down, across) = if text.contains("fortran_order:True") {
        (1, rows)
    } else {
        (columns, 1)
    };
    Ok((0..rows)
        .map(|row| {
            (0..columns)
                .map(|column| values[row * down + column * across])
                .collect()
        })
        .collect())
}

/// The header's text and the data.
fn split(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (length, rest) = match bytes.strip_prefix(MAGIC)? {
        [1, _, a, b, rest @ ..] => (u32::from_le_bytes([*a, *b, 0, 0]), rest),
        [_, _, a, b, c, d, rest @ ..] => (u32::from_le_bytes([*a, *b, *c, *d]), rest),
        _ => return None,
    };
    rest.split_at_checked(length as usize)
}

fn shape(text: &str) -> Option<(usize, usize)> {
    let (rows, columns) = text
        .split_once("shape:(")?
        .1
        .split_once(')')?
        .0
        .split_once(',')?;
    Some((
        rows.parse().ok()?,
        columns.parse().ok().filter(|columns| *columns > 0)?,
    ))
}
