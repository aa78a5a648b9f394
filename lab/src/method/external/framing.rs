//! The frames in another codec's coded file, and what a channel does to them.

use std::io::{self, Cursor};

use ogg::{Packet, PacketReader, PacketWriteEndInfo, PacketWriter};

use crate::Error;
use crate::channel::{Channel, Timing};
use crate::command::Template;
use crate::settings::Settings;

/// Codec 2 1.0.5 delays the centre of a short buzz by 19 to 23 ms, and by 29 ms in mode 700C.
const CODEC2_DELAY_MS: f64 = 20.0;
/// The look-ahead of RFC 6716, in the packets that the method `opus` asks for.
const OPUS_TIMING: Timing = Timing {
    frame_ms: 40.0,
    delay_ms: 6.5,
};
/// An Ogg Opus file starts with two packets that are not sound (RFC 7845).
const OPUS_HEADERS: usize = 2;

#[derive(Clone, Copy)]
pub(super) enum Framing {
    /// Frames of so many bytes, end to end. The decoder cannot be told of a loss, so a lost frame
    /// repeats the one before.
    Fixed(usize, Timing),
    /// A lost packet is emptied, and Opus's own decoder conceals it.
    Opus,
}

impl Framing {
    pub(super) fn of_codec2(mode: &str) -> Option<Self> {
        let (bytes, frame_ms) = match mode {
            "3200" => (8, 20.0),
            "2400" => (6, 20.0),
            "1600" => (8, 40.0),
            "1400" | "1300" => (7, 40.0),
            "1200" => (6, 40.0),
            "700C" => (4, 40.0),
            "450" => (3, 40.0),
            _ => return None,
        };
        Some(Self::Fixed(
            bytes,
            Timing {
                frame_ms,
                delay_ms: CODEC2_DELAY_MS,
            },
        ))
    }

    /// What the user says of their own codec.
    pub(super) fn read(
        settings: &mut Settings,
        template: &Template,
    ) -> Result<Option<Self>, Error> {
        let bytes = settings.number("coded_frame_bytes", 0, 0..=65_535)?;
        let frame_ms = settings.number("coded_frame_ms", 40.0, 0.1..=1000.0)?;
        if bytes > 0 && !template.split_after("coded")[1].mentions("coded") {
            return Err(Error::Invalid(
                "coded_frame_bytes needs a step that writes {coded}, and after && one that reads it".into(),
            ));
        }
        Ok((bytes > 0).then_some(Self::Fixed(
            bytes,
            Timing {
                frame_ms,
                delay_ms: 0.0,
            },
        )))
    }

    /// The file as it arrives.
    pub(super) fn damage(self, sent: &[u8], channel: Channel) -> io::Result<Vec<u8>> {
        let Self::Fixed(bytes, timing) = self else {
            return empty_lost_packets(sent, channel);
        };
        let (mut stream, lost) = (
            sent.to_vec(),
            channel.lost_frames(timing, sent.len() / bytes),
        );
        channel.flip_bits(&mut stream, bytes, timing);
        for frame in (1..lost.len()).filter(|frame| lost[*frame]) {
            stream.copy_within((frame - 1) * bytes..frame * bytes, frame * bytes);
        }
        Ok(stream)
    }
}

fn empty_lost_packets(file: &[u8], channel: Channel) -> io::Result<Vec<u8>> {
    let packets = read_ogg(file).ok_or_else(|| io::Error::other("is no Ogg file"))?;
    let lost = [
        vec![false; OPUS_HEADERS],
        channel.lost_frames(OPUS_TIMING, packets.len()),
    ]
    .concat();
    let mut writer = PacketWriter::new(Vec::new());
    for (packet, is_lost) in packets.iter().zip(lost) {
        // Frames of no bytes are lost ones, and the first bytes say how many there are (RFC 6716, 3.2).
        let data = match packet.data[..] {
            [toc, count, ..] if is_lost && toc & 3 == 3 => vec![toc, count & 0x3f],
            [toc, ..] if is_lost => vec![toc & !3 | u8::from(toc & 3 > 0)],
            _ => packet.data.clone(),
        };
        let end = match packet.last_in_page() {
            true if packet.last_in_stream() => PacketWriteEndInfo::EndStream,
            true => PacketWriteEndInfo::EndPage,
            false => PacketWriteEndInfo::NormalPacket,
        };
        writer.write_packet(data, packet.stream_serial(), end, packet.absgp_page())?;
    }
    Ok(writer.into_inner())
}

fn read_ogg(file: &[u8]) -> Option<Vec<Packet>> {
    let mut reader = PacketReader::new(Cursor::new(file.starts_with(b"OggS").then_some(file)?));
    std::iter::from_fn(|| reader.read_packet().transpose())
        .collect::<Result<_, _>>()
        .ok()
}

/// The sound packets of an Ogg file, whose pages and headers would swamp a low bitrate.
pub(super) fn ogg_payload(file: &[u8]) -> Option<Vec<u8>> {
    // Header pages have a granule position of zero.
    let sound = read_ogg(file)?
        .into_iter()
        .filter(|packet| packet.absgp_page() != 0);
    Some(sound.flat_map(|packet| packet.data).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_sound_packets_of_an_ogg_file_count() {
        let mut writer = PacketWriter::new(Vec::new());
        for (granule, packet) in [(0, &b"header"[..]), (320, b"abc"), (640, b"de")] {
            writer
                .write_packet(packet, 1, PacketWriteEndInfo::EndPage, granule)
                .unwrap();
        }
        let file = writer.into_inner();
        assert_eq!(ogg_payload(&file).unwrap(), b"abcde");
        assert_eq!(ogg_payload(&file[..file.len() - 1]), None);
        assert_eq!(ogg_payload(&[7; 100]), None);
    }
}
