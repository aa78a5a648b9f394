//! Voice notes.

use melwire_codec::note::{Inbox, Note, Options, Packer, Size, to_line};
use numpy::IntoPyArray;
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;

use crate::recordings::{Floats, Sound};
use crate::values::{band, refusal, warn};

/// The id, the sample rate and count, the number of packets, and those that are missing.
type Description = (u8, Option<u32>, u64, Option<usize>, Vec<usize>);

/// The bitrate or the packets, the longest packet, the spare ones, and whether it is wideband.
#[derive(FromPyObject)]
pub(crate) struct Request(Option<u32>, Option<usize>, usize, usize, bool);

fn packets(
    sound: Sound,
    request: Request,
    limit: fn(Options, usize) -> Options,
) -> PyResult<Vec<Vec<u8>>> {
    let Request(bitrate, packets, longest, spare, wide) = request;
    let (py, band) = (sound.py(), band(wide));
    let size = packets.map(Size::Packets).or(bitrate.map(Size::Bitrate));
    let options = Options::new(size.unwrap_or(Size::default_for(band))).with_spare(spare);
    let mut packer = Packer::new(band, limit(options, longest)).map_err(refusal)?;
    let mut outcome = Ok(());
    sound.stream(band, |speech| outcome = packer.push(speech))?;
    outcome
        .and_then(|()| py.detach(|| packer.finish()))
        .map_err(refusal)
}

#[pyfunction]
pub(crate) fn pack(sound: Sound, request: Request) -> PyResult<Vec<Vec<u8>>> {
    packets(sound, request, Options::with_packet_bytes)
}

#[pyfunction]
pub(crate) fn pack_lines(sound: Sound, request: Request) -> PyResult<Vec<String>> {
    let packets = packets(sound, request, Options::with_line_chars)?;
    Ok(packets.iter().map(|packet| to_line(packet)).collect())
}

/// Each item is a packet or text. What is left out gets a warning.
fn read(py: Python, items: &[Vec<u8>]) -> PyResult<Vec<Note>> {
    let mut inbox = Inbox::new();
    for (index, item) in items.iter().enumerate() {
        let Err(cause) = inbox.add(item) else {
            continue;
        };
        let lines = inbox.add_text(item);
        if lines.is_empty() {
            warn(py, format_args!("item {index} {cause}"))?;
        }
        for (line, outcome) in lines {
            if let Err(cause) = outcome {
                warn(py, format_args!("item {index}, line {line} {cause}"))?;
            }
        }
    }
    Ok(py.detach(|| inbox.notes()))
}

#[pyfunction]
pub(crate) fn list_notes(py: Python, items: Vec<Vec<u8>>) -> PyResult<Vec<Description>> {
    let describe = |note: &Note| {
        let whole = (Vec::new(), Some(note.packets() + note.restored_packets()));
        let (missing, count) = note.lack().map_or(whole, |lack| (lack.missing, lack.count));
        let rate_hz = note.band().map(|band| band.sample_rate_hz());
        (note.id(), rate_hz, note.sample_count(), count, missing)
    };
    Ok(read(py, &items)?.iter().map(describe).collect())
}

#[pyfunction]
pub(crate) fn unpack(
    py: Python<'_>,
    items: Vec<Vec<u8>>,
    index: Option<usize>,
) -> PyResult<(Floats<'_>, u32)> {
    let notes = read(py, &items)?;
    let count = notes.len();
    let note = notes.get(index.unwrap_or(0)).ok_or_else(|| match index {
        Some(index) if count > 0 => refusal(format_args!(
            "there is no note {index}: the packets are of {count}, counted from 0"
        )),
        _ => refusal("found no packet of a note that can be read"),
    })?;
    let band = note
        .band()
        .ok_or_else(|| refusal("only spare packets came, and too few to restore any speech"))?;
    if index.is_none() && count > 1 {
        warn(
            py,
            format_args!("the packets are of {count} notes; taking the fullest"),
        )?;
    }
    if let Some(lack) = note.lack() {
        warn(py, format_args!("{lack}; that time is left silent"))?;
    }
    let (mut speech, mut pieces, samples) = (Vec::new(), note.speech(), note.sample_count());
    // A failed allocation would otherwise end the interpreter.
    speech
        .try_reserve_exact(usize::try_from(samples)?)
        .map_err(|_| PyMemoryError::new_err(format!("no room for {samples} samples")))?;
    while let Some(piece) = py.detach(|| pieces.next()) {
        speech.extend(piece);
        py.check_signals()?;
    }
    Ok((speech.into_pyarray(py), band.sample_rate_hz()))
}
