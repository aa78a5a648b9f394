//! How long a frame takes on the air, and how much of the air speech may use.

use std::ops::RangeInclusive;
use std::str::FromStr;
use std::time::Duration;

/// HDLC adds a checksum of two bytes, and two flags.
const HDLC_BYTES: usize = 4;
/// HDLC inserts a zero after five ones, which is once in 62 random bits.
const BIT_STUFFING: f64 = 63.0 / 62.0;
/// A TNC's usual TXDELAY and TXTAIL, which surround each transmission.
const KEYING: Duration = Duration::from_millis(400);
/// The mean random wait before a transmission, at the usual PERSIST of 63 and SLOTTIME of 100 ms.
const MEAN_ACCESS_WAIT: Duration = Duration::from_millis(400);
/// That wait is longer than this in one transmission of twenty-five.
const LONG_ACCESS_WAIT: Duration = Duration::from_millis(1150);
/// Besides that wait, a frame queues behind others for about this time, multiplied by the load.
const QUEUEING: Duration = Duration::from_millis(1300);
/// The share of the time that frames may take on a TNC. It sends all that waits in one
/// transmission, and so keeps up with any share under 1, but the delay grows as 1 / (1 − share).
const TNC_LOAD: f64 = 0.62;
/// The share on LoRa. The rest is for the serial line and the modem's own listening.
const LORA_LOAD: f64 = 0.85;
/// How much later than its best a LoRa modem is expected to deliver a frame.
const LORA_JITTER: Duration = Duration::from_secs(1);
/// An RNode's preamble is this long or lasts [`LORA_PREAMBLE_S`], whichever is longer. Other modems
/// send 8 symbols, so their airtime is overestimated, which is safe.
const LORA_PREAMBLE_SYMBOLS: f64 = 18.0;
const LORA_PREAMBLE_S: f64 = 0.024;
/// An RNode puts a byte of its own before each frame.
const LORA_HEADER_BYTES: usize = 1;

/// The kind of modem, and its speed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Channel {
    /// A packet-radio TNC, which waits for a clear channel by itself.
    Tnc {
        /// Its rate on the air, within [`Channel::TNC_RATES`].
        bits_per_second: u32,
    },
    /// A LoRa modem, which may send without listening first.
    Lora(Lora),
}

impl Channel {
    /// The rates that a TNC may have.
    pub const TNC_RATES: RangeInclusive<u32> = 50..=1_000_000;

    /// How long the transmitter is on for a frame of so many bytes, if it is sent alone.
    pub fn airtime(&self, bytes: usize) -> Duration {
        match self {
            Self::Tnc { .. } => self.frame_time(bytes) + KEYING,
            Self::Lora(_) => self.frame_time(bytes),
        }
    }

    /// The least time from handing the modem such a frame to handing it the next.
    pub fn spacing(&self, bytes: usize) -> Duration {
        match self {
            // A long frame is better sent alone, with time for even a slow start.
            Self::Tnc { .. } => (self.frame_time(bytes).div_f64(TNC_LOAD))
                .min(self.airtime(bytes) + 2 * MEAN_ACCESS_WAIT),
            Self::Lora(_) => self.frame_time(bytes).div_f64(LORA_LOAD),
        }
    }

    /// How much later than the first a frame may arrive, if such frames are sent at this period.
    pub fn jitter(&self, bytes: usize, period: Duration) -> Duration {
        match self {
            Self::Tnc { .. } => {
                let load = self.frame_time(bytes).div_duration_f64(period).min(1.0);
                LONG_ACCESS_WAIT + QUEUEING.mul_f64(load)
            }
            Self::Lora(_) => LORA_JITTER,
        }
    }

    pub(super) fn has_carrier_sense(&self) -> bool {
        matches!(self, Self::Tnc { .. })
    }

    fn frame_time(&self, bytes: usize) -> Duration {
        Duration::from_secs_f64(match self {
            Self::Tnc { bits_per_second } => {
                (8 * (bytes + HDLC_BYTES)) as f64 * BIT_STUFFING / f64::from(*bits_per_second)
            }
            Self::Lora(lora) => {
                let preamble = LORA_PREAMBLE_SYMBOLS.max(LORA_PREAMBLE_S / lora.symbol_s());
                lora.airtime_s(bytes + LORA_HEADER_BYTES, preamble.ceil())
            }
        })
    }
}

/// LoRa's modulation. Its text is `SF/BANDWIDTH`, such as `9/125`, and perhaps `/5` to `/8` for a
/// coding rate of 4/5 to 4/8.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lora {
    spreading_factor: u8,
    bandwidth_hz: f64,
    /// The bits sent for every four of data.
    coded_bits: u8,
}

impl Lora {
    fn symbol_s(&self) -> f64 {
        f64::from(1 << self.spreading_factor) / self.bandwidth_hz
    }

    /// The formula of Semtech's SX1276 data sheet, with an explicit header and a checksum.
    fn airtime_s(&self, bytes: usize, preamble_symbols: f64) -> f64 {
        let factor = f64::from(self.spreading_factor);
        let low_rate_bits = if self.symbol_s() > 0.016 { 2.0 } else { 0.0 };
        let bits = 8.0 * bytes as f64 - 4.0 * factor + 28.0 + 16.0;
        let groups = (bits / (4.0 * (factor - low_rate_bits))).ceil().max(0.0);
        (preamble_symbols + 4.25 + 8.0 + groups * f64::from(self.coded_bits)) * self.symbol_s()
    }
}

impl FromStr for Lora {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.to_ascii_lowercase();
        let (factor, bandwidth, coding) = match Vec::from_iter(text.split('/').map(str::trim))[..] {
            [factor, bandwidth] => (factor, bandwidth, "5"),
            [factor, bandwidth, coding] | [factor, bandwidth, "4", coding] => {
                (factor, bandwidth, coding)
            }
            _ => return Err("give the spreading factor and the bandwidth in kHz, such as 9/125"),
        };
        let factor = factor.strip_prefix("sf").unwrap_or(factor).parse().ok();
        let bandwidth = bandwidth.strip_suffix("khz").unwrap_or(bandwidth).trim();
        let bandwidth_hz = bandwidth.parse().ok().map(|number: f64| match number {
            ..1000.0 => 1000.0 * number,
            _ => number,
        });
        Ok(Self {
            spreading_factor: factor
                .filter(|factor| (7..=12).contains(factor))
                .ok_or("the spreading factor is 7 to 12")?,
            bandwidth_hz: bandwidth_hz
                .filter(|hz| (7800.0..=500_000.0).contains(hz))
                .ok_or("the bandwidth is 7.8 to 500 kHz")?,
            coded_bits: (coding.parse().ok())
                .filter(|bits| (5..=8).contains(bits))
                .ok_or("the coding rate is 5 to 8, for 4/5 to 4/8")?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// LoRaWAN's well-known times for 51 bytes of data, which are 64 on the air.
    #[test]
    fn loras_airtime_is_semtechs() {
        for (text, ms) in [
            ("7/125", 118.0),
            ("9/125", 390.1),
            ("11/125", 1560.6),
            ("12/125", 2793.5),
        ] {
            let airtime_s = text.parse::<Lora>().unwrap().airtime_s(64, 8.0);
            assert!((1000.0 * airtime_s - ms).abs() < 0.1, "{text}: {airtime_s}");
        }
    }

    #[test]
    fn a_modulation_is_read_as_people_write_it_and_each_fault_is_named() {
        for text in [
            "SF9/125",
            "sf9/125kHz",
            " 9 / 125000",
            "9/125/5",
            "9/125/4/5",
        ] {
            assert_eq!(text.parse::<Lora>(), "9/125".parse(), "{text}");
        }
        for (text, cause) in [
            ("9", "such as 9/125"),
            ("13/125", "7 to 12"),
            ("125/9", "7 to 12"),
            ("9/0", "7.8 to 500"),
            ("9/nan", "7.8 to 500"),
            ("9/125/9", "5 to 8"),
        ] {
            assert!(text.parse::<Lora>().unwrap_err().contains(cause), "{text}");
        }
    }
}
