//! KISS, the framing between a computer and its modem: `C0`, a type, the escaped data, and `C0`.

const FEND: u8 = 0xC0;
const FESC: u8 = 0xDB;
const TFEND: u8 = 0xDC;
const TFESC: u8 = 0xDD;
/// Data on the modem's first port. No other type is ever sent, since those that set a TNC's timing
/// set an RNode's frequency and power.
const DATA: u8 = 0x00;
/// AX.25 allows 256 bytes of data behind ten addresses and two control bytes.
const MAX_FRAME_BYTES: usize = 328;

/// The bytes that tell a modem to send `frame`.
pub fn encode(frame: &[u8]) -> Vec<u8> {
    let mut bytes = vec![FEND, DATA];
    for &byte in frame {
        match byte {
            FEND => bytes.extend([FESC, TFEND]),
            FESC => bytes.extend([FESC, TFESC]),
            _ => bytes.push(byte),
        }
    }
    bytes.push(FEND);
    bytes
}

/// Finds the data frames in a modem's bytes. It skips other types, and frames that are malformed
/// or too long.
#[derive(Debug, Default)]
pub struct Decoder {
    /// The type and the data so far. It is absent until the next `C0` if the frame is to be skipped.
    frame: Option<Vec<u8>>,
    is_escaped: bool,
}

impl Decoder {
    /// Takes the next byte, and gives the frame that it completes.
    pub fn push(&mut self, byte: u8) -> Option<Vec<u8>> {
        let is_escaped = std::mem::take(&mut self.is_escaped);
        if byte == FEND {
            let frame = self.frame.replace(Vec::new())?;
            let data = frame.strip_prefix(&[DATA])?;
            return (!is_escaped && !data.is_empty()).then(|| data.to_vec());
        }
        let frame = self.frame.as_mut()?;
        match (is_escaped, byte) {
            _ if frame.len() > MAX_FRAME_BYTES => self.frame = None,
            (false, FESC) => self.is_escaped = true,
            (false, _) => frame.push(byte),
            (true, TFEND) => frame.push(FEND),
            (true, TFESC) => frame.push(FESC),
            (true, _) => self.frame = None,
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode(bytes: &[u8]) -> Vec<Vec<u8>> {
        let mut decoder = Decoder::default();
        bytes.iter().filter_map(|b| decoder.push(*b)).collect()
    }

    #[test]
    fn the_two_special_bytes_are_escaped() {
        let bytes = encode(&[1, 0xC0, 0xDB, 0xDC]);
        assert_eq!(bytes, [0xC0, 0, 1, 0xDB, 0xDC, 0xDB, 0xDD, 0xDC, 0xC0]);
        let frame = Vec::from_iter(0..=255);
        assert_eq!(decode(&encode(&frame)), [frame]);
    }

    #[test]
    fn whatever_comes_before_a_frame_does_not_harm_it() {
        let longest = encode(&[7; MAX_FRAME_BYTES]);
        assert_eq!(decode(&longest).len(), 1);
        for junk in [
            &b"\0cmd: KISS ON\r\n"[..],
            &[0xC0, 0x06, 1, 2, 0xC0],
            &[0xC0, 0x10, 1, 2, 0xC0],
            &[0xC0, 0, 0xC0, 0xC0],
            &[0xC0, 0, 1, 0xDB],
            &[0xC0, 0, 1, 0xDB, 2, 3],
            &encode(&[7; MAX_FRAME_BYTES + 1]),
        ] {
            assert_eq!(decode(&[junk, &encode(b"hi")].concat()), [b"hi"]);
        }
    }
}
