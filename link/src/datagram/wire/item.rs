//! What a datagram holds once it is decrypted: a list of items.

use melwire_codec::Frame;

use super::sequence::SEQUENCE_MASK;
use crate::check::Check;
use crate::packet::{Kind, Packet};

/// The most frames in one item of speech.
pub(crate) const MAX_ITEM_FRAMES: usize = 16;
pub(crate) const MAX_REPAIR_WAIT_FRAMES: u8 = 0x3f;

const PING: u8 = 0x01;
const RATE: u8 = 0x02;
const CHALLENGE: u8 = 0x03;
const RESPONSE: u8 = 0x04;
const SIGNAL: u8 = 0x05;
const SIGNAL_ACK: u8 = 0x06;
const CLOSE: u8 = 0x07;
const CHECKS: u8 = 0x08;
const PROBE: u8 = 0x10;
const REPORT: u8 = 0x20;
const REPAIR_WAIT: u8 = 0x40;
const SPEECH: u8 = 0x80;
const NAMES_CALLER: u8 = 0x40;
const IS_COPY: u8 = 0x20;
const HAS_MORE: u8 = 0x80;
const KINDS: [Kind; 4] = [Kind::Speech, Kind::Last, Kind::Noise, Kind::Muted];

/// Rates travel as steps of 3.5 % from this one.
const LOWEST_BPS: f64 = 500.0;
const STEPS_PER_OCTAVE: f64 = 20.0;

/// Random bytes, whose return proves that an address receives.
pub(crate) type Token = [u8; 8];

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Item {
    /// Only the low bits of its sequence travel, and its repair wait is an item of its own. Its checks
    /// follow it as another.
    Speech(Packet),
    /// How long the speech after it should wait for copies, in frames.
    RepairWait(u8),
    Report(Report),
    /// This datagram left straight after the one before, and so many more follow likewise.
    Probe(u8),
    /// The rate at which probes arrived, in bits a second.
    Rate(f64),
    /// Asks for a report at once.
    Ping,
    Challenge(Token),
    Response(Token),
    /// A part of a message that must arrive.
    Signal(Part),
    /// The part with this number has come.
    SignalAck(u8),
    /// The sender has ended the call, for a reason of up to 255 bytes.
    Close(Vec<u8>),
}

/// Up to 254 bytes of a signal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Part {
    /// Below [`Part::NUMBERS`].
    pub number: u8,
    /// Whether the signal goes on in the next part.
    pub has_more: bool,
    pub bytes: Vec<u8>,
}

impl Part {
    pub const NUMBERS: u8 = 128;
}

/// What has arrived. Every field wraps around.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Report {
    /// The highest counter.
    pub counter: u16,
    /// When that datagram came, on the receiver's clock.
    pub arrived_ms: u16,
    /// How long ago that was, in steps of [`Report::ACK_DELAY_STEP_MS`]. It stops at 255.
    pub ack_delay: u8,
    /// How many datagrams have come.
    pub received: u8,
    /// How often counters were skipped, below [`Report::GAPS`].
    pub gaps: u8,
}

impl Report {
    pub const ACK_DELAY_STEP_MS: u64 = 4;
    pub const GAPS: u8 = 32;
}

impl Item {
    /// Appends the item. Speech of a kind that datagrams lack is left out.
    pub fn write(&self, out: &mut Vec<u8>) {
        match self {
            Self::Speech(packet) => write_speech(packet, out),
            Self::RepairWait(frames) => out.push(REPAIR_WAIT | frames),
            Self::Report(report) => {
                out.push(REPORT | report.gaps);
                out.extend(report.counter.to_be_bytes());
                out.extend(report.arrived_ms.to_be_bytes());
                out.extend([report.ack_delay, report.received]);
            }
            Self::Probe(remaining) => out.push(PROBE | remaining),
            Self::Rate(bps) => {
                let steps = (bps / LOWEST_BPS).log2() * STEPS_PER_OCTAVE;
                out.extend([RATE, steps.round() as u8]);
            }
            Self::Ping => out.push(PING),
            Self::Challenge(token) => out.extend([CHALLENGE].iter().chain(token)),
            Self::Response(token) => out.extend([RESPONSE].iter().chain(token)),
            Self::Signal(part) => {
                let more = if part.has_more { HAS_MORE } else { 0 };
                out.extend([SIGNAL, part.bytes.len() as u8 + 1, more | part.number]);
                out.extend(&part.bytes);
            }
            Self::SignalAck(number) => out.extend([SIGNAL_ACK, 1, *number]),
            Self::Close(reason) => out.extend([CLOSE, reason.len() as u8].iter().chain(reason)),
        }
    }

    /// All the items of a payload, unless one is malformed. Those of later versions are skipped.
    pub fn read_all(payload: &[u8]) -> Option<Vec<Self>> {
        let (mut rest, mut items) = (Bytes(payload), Vec::new());
        while let Some([first]) = rest.array() {
            let item = match first {
                SPEECH.. => Self::Speech(read_speech(first, &mut rest)?),
                REPAIR_WAIT.. => Self::RepairWait(first - REPAIR_WAIT),
                REPORT.. => Self::Report(Report {
                    counter: u16::from_be_bytes(rest.array()?),
                    arrived_ms: u16::from_be_bytes(rest.array()?),
                    ack_delay: rest.byte()?,
                    received: rest.byte()?,
                    gaps: first - REPORT,
                }),
                PROBE.. => Self::Probe(first - PROBE),
                PING => Self::Ping,
                RATE => {
                    Self::Rate(LOWEST_BPS * (f64::from(rest.byte()?) / STEPS_PER_OCTAVE).exp2())
                }
                CHALLENGE => Self::Challenge(rest.array()?),
                RESPONSE => Self::Response(rest.array()?),
                _ => {
                    let length = rest.byte()?;
                    match (first, rest.take(length.into())?) {
                        (SIGNAL, [head, bytes @ ..]) => Self::Signal(Part {
                            number: head & !HAS_MORE,
                            has_more: head & HAS_MORE != 0,
                            bytes: bytes.to_vec(),
                        }),
                        (SIGNAL_ACK, [number, ..]) => Self::SignalAck(*number),
                        (CLOSE, reason) => Self::Close(reason.to_vec()),
                        (CHECKS, bytes) => match items.pop_if(|it| matches!(it, Self::Speech(_))) {
                            Some(Self::Speech(packet)) => Self::Speech(packet.read_checks(bytes)),
                            _ => continue,
                        },
                        _ => continue,
                    }
                }
            };
            items.push(item);
        }
        Some(items)
    }
}

fn write_speech(packet: &Packet, out: &mut Vec<u8>) {
    let Some(kind) = KINDS.iter().position(|kind| *kind == packet.kind) else {
        return;
    };
    let flag = |flag: u8, is_set: bool| if is_set { flag } else { 0 };
    let flags = flag(NAMES_CALLER, packet.caller != 0) | flag(IS_COPY, packet.is_copy);
    let [high, low] = ((packet.sequence & SEQUENCE_MASK) as u16).to_be_bytes();
    let shape = (packet.frames().len() - 1) << 4 | (packet.bitrate().frame_bytes() - 1);
    out.extend([SPEECH | flags | (kind as u8) << 3 | high, low, shape as u8]);
    let mut caller = packet.caller;
    while caller != 0 {
        out.push(caller as u8 & 0x7f | flag(0x80, caller > 0x7f));
        caller >>= 7;
    }
    out.extend(packet.frames().iter().flat_map(Frame::as_bytes));
    if !packet.checks().is_empty() {
        let length = packet.checks().len() * Check::wire_bytes(packet.bitrate().frame_bytes());
        out.extend([CHECKS, length as u8]);
        packet.write_checks(out);
    }
}

fn read_speech(first: u8, rest: &mut Bytes<'_>) -> Option<Packet> {
    let [low, shape] = rest.array()?;
    let sequence = u32::from(u16::from_be_bytes([first, low])) & SEQUENCE_MASK;
    let caller = match first & NAMES_CALLER {
        0 => 0,
        _ => rest.varint()?,
    };
    let (count, frame_bytes) = (usize::from(shape >> 4) + 1, usize::from(shape & 15) + 1);
    let frames = rest.take(count * frame_bytes)?.chunks(frame_bytes);
    let frames: Vec<Frame> = frames.map(Frame::new).collect::<Result<_, _>>().ok()?;
    let mut packet = Packet::new(sequence, frames, KINDS[usize::from(first >> 3 & 3)]);
    (packet.caller, packet.is_copy) = (caller, first & IS_COPY != 0);
    Some(packet)
}

/// What is left to read.
struct Bytes<'a>(&'a [u8]);

impl<'a> Bytes<'a> {
    fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        self.0.split_off(..length)
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.take(N)?.try_into().ok()
    }

    fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    fn varint(&mut self) -> Option<u32> {
        let mut value = 0;
        for shift in (0..u32::BITS).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return value.try_into().ok();
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bytes(items: &[Item]) -> Vec<u8> {
        let mut bytes = Vec::new();
        items.iter().for_each(|item| item.write(&mut bytes));
        bytes
    }

    #[test]
    fn each_item_has_the_bytes_that_the_format_gives_it() {
        let frames = [[1, 2], [3, 4]].map(|bytes| Frame::new(&bytes).unwrap());
        let own = Packet::new(0x123, frames, Kind::Speech);
        let mut relayed = Packet::new(0x7ff, [frames[0]], Kind::Last);
        (relayed.caller, relayed.is_copy) = (300, true);
        let report = Report {
            counter: 0x0102,
            arrived_ms: 0x0304,
            ack_delay: 5,
            received: 6,
            gaps: 7,
        };
        for (item, expected) in [
            (Item::Speech(own), &[0x81, 0x23, 0x11, 1, 2, 3, 4][..]),
            (Item::Speech(relayed), &[0xef, 0xff, 0x01, 0xac, 2, 1, 2]),
            (Item::RepairWait(5), &[0x45]),
            (Item::Report(report), &[0x27, 1, 2, 3, 4, 5, 6]),
            (Item::Probe(2), &[0x12]),
            (Item::Ping, &[1]),
            (
                Item::Signal(Part {
                    number: 3,
                    has_more: true,
                    bytes: vec![9],
                }),
                &[5, 2, 0x83, 9],
            ),
            (Item::SignalAck(3), &[6, 1, 3]),
            (Item::Close(vec![9]), &[7, 1, 9]),
            (Item::Rate(2000.0), &[2, 40]),
            (Item::Challenge([9; 8]), &[3, 9, 9, 9, 9, 9, 9, 9, 9]),
            (Item::Response([9; 8]), &[4, 9, 9, 9, 9, 9, 9, 9, 9]),
        ] {
            let items = vec![item];
            assert_eq!(bytes(&items), expected);
            assert_eq!(Item::read_all(expected), Some(items));
            assert!((1..expected.len()).all(|cut| Item::read_all(&expected[..cut]).is_none()));
        }
    }

    #[test]
    fn checks_follow_their_speech_and_are_thinned_with_it() {
        let check = Check {
            index: 1,
            frames: 16,
            tag: [5, 6, 7, 8, 9],
        };
        let frames = [[1, 2, 3]; 2].map(|bytes| Frame::new(&bytes).unwrap());
        let items = vec![Item::Speech(
            Packet::new(14, frames, Kind::Speech).with_checks([check]),
        )];
        let expected = [0x80, 14, 0x12, 1, 2, 3, 1, 2, 3, 8, 4, 0x1f, 5, 6, 7];
        assert_eq!(bytes(&items), expected);
        assert_eq!(Item::read_all(&expected), Some(items));
    }

    #[test]
    fn an_item_of_a_later_version_is_skipped() {
        let items = Item::read_all(&[0x09, 2, 0xff, 0xff, PING, 0x00, 0]);
        assert_eq!(items, Some(vec![Item::Ping]));
    }

    #[test]
    fn whatever_is_read_from_random_bytes_is_written_and_read_alike() {
        let (mut random, mut well_formed) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..100_000 {
            let mut payload = vec![0; random.usize(1..24)];
            random.fill(&mut payload);
            if let Some(items) = Item::read_all(&payload) {
                assert_eq!(Item::read_all(&bytes(&items)), Some(items));
                well_formed += 1;
            }
        }
        assert!(well_formed > 1000);
    }
}
