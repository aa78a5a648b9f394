//! What `info` says of notes.

use melwire_codec::note::Note;

use crate::console::{Facts, describe_length};

/// The facts of each note in turn, numbered as `unpack --note` takes them.
pub fn describe(notes: &[Note]) -> Vec<Facts> {
    let numbered = |(index, note): (usize, &Note)| {
        let mut facts = vec![("format", "Melwire note".into())];
        if notes.len() > 1 {
            facts.push(("note", format!("{} of {}", index + 1, notes.len())));
        }
        facts.extend(facts_of(note));
        facts
    };
    notes.iter().enumerate().map(numbered).collect()
}

fn facts_of(note: &Note) -> Facts {
    let lack = note.lack();
    let mut facts = vec![
        ("id", format!("{:02x}", note.id())),
        ("packet size", format!("{} bytes", note.packet_bytes())),
        ("packets", note.packets().to_string()),
        ("spare", note.spare_packets().to_string()),
        ("restored", note.restored_packets().to_string()),
        (
            "lacks",
            lack.as_ref().map_or("nothing".into(), ToString::to_string),
        ),
    ];
    if let Some(band) = note.band() {
        let (samples, rate_hz) = (note.sample_count(), band.sample_rate_hz());
        let packets =
            note.packets() + note.restored_packets() + lack.map_or(0, |lack| lack.missing.len());
        let bits = 8 * (packets * note.packet_bytes()) as u64;
        facts.push(("band", band.to_string()));
        facts.push((
            "bitrate",
            format!("{} bit/s", bits * u64::from(rate_hz) / samples.max(1)),
        ));
        facts.extend(describe_length(samples, rate_hz));
    }
    facts
}
