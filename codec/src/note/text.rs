//! A packet as a line of text: `mw`, the number of digits, a hyphen, and the packet in Base58.
//!
//! Letters and digits mean nothing to Markdown, HTML or a URL, and each is one character of an SMS.

use std::borrow::Cow;

use super::error::PacketError;
use super::limits::{MAX_LINE_CHARS, PACKET_BYTES};
use super::packet::is_intact;

const MARK: &str = "mw";
/// A wrapped line is looked for in this many bytes for each of its digits.
const REACH: usize = 8;

/// A packet as one line of ASCII letters, digits and a hyphen, without a line end.
/// [`Inbox::add_text`](super::Inbox::add_text) finds it again.
pub fn to_line(packet: &[u8]) -> String {
    let digits = bs58::encode(packet).into_string();
    format!("{MARK}{}-{digits}", digits.len())
}

/// The longest packet whose line always has at most so many characters.
pub fn bytes_within(chars: usize) -> usize {
    let longest_line = |bytes: usize| {
        let digits = (8.0 * bytes as f64 / 58f64.log2()).ceil() as usize;
        MARK.len() + digits.to_string().len() + 1 + digits
    };
    let fitting = PACKET_BYTES.take_while(|&bytes| longest_line(bytes) <= chars);
    fitting.last().unwrap_or(*PACKET_BYTES.start())
}

/// Each packet in `text`, unless it is damaged, and the line on which it starts, from 1.
pub fn find_lines(text: &[u8]) -> Vec<(usize, Result<Vec<u8>, PacketError>)> {
    let mut text = Cow::from(text);
    // Without its zeros, UTF-16 has the same ASCII characters.
    if text.contains(&0) {
        text.to_mut().retain(|&byte| byte != 0);
    }
    let mut line = 1;
    let found = (0..text.len()).filter_map(|at| {
        line +=
            usize::from(text[at] == b'\n' || text[at] == b'\r' && text.get(at + 1) != Some(&b'\n'));
        let (count, rest) = after_mark(&text[at..])?;
        let rest = &rest[..rest.len().min(REACH * count)];
        let next_mark = (0..rest.len()).find(|&at| after_mark(&rest[at..]).is_some());
        let packet = read(&rest[..next_mark.unwrap_or(rest.len())], count);
        // In a word such as BMW320-series, the mark is there by chance.
        let is_in_word = text[..at].last().is_some_and(u8::is_ascii_alphabetic);
        (packet.is_ok() || !is_in_word).then_some((line, packet))
    });
    found.collect()
}

/// The number of digits and what follows the hyphen, if `text` starts with a mark.
fn after_mark(text: &[u8]) -> Option<(usize, &[u8])> {
    let (mark, rest) = text.split_at_checked(MARK.len())?;
    if !mark.eq_ignore_ascii_case(MARK.as_bytes()) {
        return None;
    }
    let length = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let count = str::from_utf8(&rest[..length]).ok()?.parse().ok()?;
    let rest = rest[length..].strip_prefix(b"-")?;
    (*PACKET_BYTES.start()..MAX_LINE_CHARS)
        .contains(&count)
        .then_some((count, rest))
}

/// Picks the digits out of a line that continues a packet.
type Pick = fn(&[u8]) -> Vec<u8>;

/// The packet whose `count` digits start `text`. Where it is wrapped, each further line may also
/// have quotation marks, a time or a name, so the checksum decides among a few ways to read them.
fn read(text: &[u8], count: usize) -> Result<Vec<u8>, PacketError> {
    let picks: [Pick; 3] = [
        |line| words(line).flatten().copied().collect(),
        |line| words(line).next_back().unwrap_or_default().to_vec(),
        |line| {
            words(line)
                .max_by_key(|word| word.len())
                .unwrap_or_default()
                .to_vec()
        },
    ];
    let mut readings = picks
        .map(|pick| {
            let mut lines = text.split(|byte| b"\r\n".contains(byte));
            let first = words(lines.next().unwrap_or_default()).flatten().copied();
            Vec::from_iter(first.chain(lines.flat_map(pick)).take(count))
        })
        .to_vec();
    readings.dedup();
    readings.retain(|digits| digits.len() == count);
    let mut packets = readings
        .into_iter()
        .flat_map(|digits| bs58::decode(digits).into_vec());
    let intact = packets.find(|packet| is_intact(packet));
    intact.ok_or(PacketError::Damaged)
}

fn words(line: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    let words = line.split(|byte| !byte.is_ascii_alphanumeric());
    words.filter(|word| !word.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::note::limits::LINE_CHARS;
    use crate::note::packet::{Packet, Place};

    fn packet(seed: u64) -> Vec<u8> {
        let mut rng = fastrand::Rng::with_seed(seed);
        Packet {
            note_id: rng.u8(..),
            place: Place::Spare { count: 2, index: 0 },
            payload: Vec::from_iter((0..100).map(|_| rng.u8(..))),
        }
        .to_bytes()
    }

    fn wrapped(line: &str, width: usize, before: &str, after: &str) -> String {
        let piece = |piece| format!("{before}{}{after}", str::from_utf8(piece).unwrap());
        line.as_bytes().chunks(width).map(piece).collect()
    }

    #[test]
    fn the_longest_packet_of_each_limit_fits_it_and_the_next_would_not() {
        let line = |bytes: usize| to_line(&vec![255; bytes]).len();
        for chars in (*LINE_CHARS.start()..200).chain([1000, 1006, 1007, MAX_LINE_CHARS]) {
            let bytes = bytes_within(chars);
            assert!(line(bytes) <= chars && line(bytes + 1) > chars, "{chars}");
        }
        assert_eq!(
            LINE_CHARS,
            line(*PACKET_BYTES.start())..=line(*PACKET_BYTES.end())
        );
    }

    #[test]
    fn lines_are_found_as_chat_and_mail_leave_them() {
        let forms: [fn(&str) -> String; 10] = [
            |line| format!("{line}\n"),
            |line| line.to_owned(),
            |line| format!("[30/12/26, 12:04] Ann: \"{line}\" (sent twice)\r\n"),
            |line| format!("Mw{}.\nMy BMW320-series is late\n", &line[2..]),
            |line| wrapped(line, 40, "> > ", "\r\n"),
            |line| wrapped(line, 75, "", "=\r\n"),
            |line| wrapped(line, 50, "", " "),
            |line| wrapped(line, 72, "12:04 <ann> ", "\n\n"),
            |line| wrapped(line, 60, "Ann> ", "\r"),
            |line| line.replacen('-', "-\n", 1) + " and so on\n",
        ];
        for form in forms {
            let text = String::from_iter([1, 2].map(|seed| form(&to_line(&packet(seed)))));
            let found = Vec::from_iter(
                find_lines(text.as_bytes())
                    .into_iter()
                    .map(|(_, packet)| packet),
            );
            assert_eq!(found, [Ok(packet(1)), Ok(packet(2))], "{text}");
        }
    }

    #[test]
    fn a_cut_or_mistyped_line_is_damage_at_its_line_number() {
        let line = to_line(&packet(1));
        let text = format!("Hello\r\n{}\n{}\n{line}", &line[..90], line.to_uppercase());
        let damaged = Err(PacketError::Damaged);
        assert_eq!(
            find_lines(text.as_bytes()),
            [(2, damaged.clone()), (3, damaged), (4, Ok(packet(1)))]
        );
    }
}
