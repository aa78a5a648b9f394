//! Modems on one channel. It shares no arithmetic with the stations, which it is there to check.

use std::collections::VecDeque;

#[derive(Clone, Copy, Debug)]
pub enum Modem {
    /// A spreading factor and a bandwidth in kHz. It sends at once, without listening.
    Lora(u32, u32),
    /// A TNC of so many baud, which waits for a clear channel and a random time, as Direwolf does.
    Tnc(u32),
}

impl Modem {
    fn frame_ms(self, bytes: usize) -> u64 {
        let bytes = bytes as u64;
        match self {
            Self::Lora(factor, khz) => {
                let (factor, khz) = (u64::from(factor), u64::from(khz));
                let bits_a_symbol = factor - if 1 << factor > 16 * khz { 2 } else { 0 };
                let symbols = 8 + 5 * (8 * bytes + 44 - 4 * factor).div_ceil(4 * bits_a_symbol);
                (((4 * symbols + 49) << factor) / 4).div_ceil(khz)
            }
            Self::Tnc(baud) => (bytes + 4) * 8130 / u64::from(baud),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Aired {
    pub sender: usize,
    pub frame: Vec<u8>,
    pub start_ms: u64,
    pub end_ms: u64,
}

pub struct Air {
    modem: Modem,
    rng: fastrand::Rng,
    queues: Vec<VecDeque<Vec<u8>>>,
    /// When each transmitter last went on, and when it goes off.
    keyed_ms: Vec<(u64, u64)>,
    pub aired: Vec<Aired>,
}

impl Air {
    pub fn new(modem: Modem, stations: usize, seed: u64) -> Self {
        Self {
            modem,
            rng: fastrand::Rng::with_seed(seed),
            queues: vec![VecDeque::new(); stations],
            keyed_ms: vec![(0, 0); stations],
            aired: Vec::new(),
        }
    }

    pub fn send(&mut self, sender: usize, frame: Vec<u8>) {
        assert!(frame.len() <= 255);
        self.queues[sender].push_back(frame);
    }

    /// Runs the 10 ms up to `now_ms`, and gives the frames that ended in them and met no other.
    pub fn step(&mut self, now_ms: u64) -> Vec<Aired> {
        for sender in 0..self.queues.len() {
            if !self.queues[sender].is_empty() && now_ms >= self.keyed_ms[sender].1 {
                self.key(sender, now_ms);
            }
        }
        let recent = &self.aired[self.aired.len().saturating_sub(64)..];
        let collides = |a: &Aired| {
            let overlaps = |b: &Aired| a.start_ms < b.end_ms && b.start_ms < a.end_ms;
            recent.iter().any(|b| a.sender != b.sender && overlaps(b))
        };
        let has_ended = |it: &&Aired| it.end_ms <= now_ms && now_ms < it.end_ms + 10;
        let ended = recent.iter().filter(has_ended);
        ended.filter(|it| !collides(it)).cloned().collect()
    }

    fn key(&mut self, sender: usize, now_ms: u64) {
        let (count, lead_ms, tail_ms) = match self.modem {
            Modem::Lora(..) => (1, 0, 0),
            Modem::Tnc(_) => {
                let is_heard = |&(on, off): &(u64, u64)| on + 50 < now_ms && now_ms < off;
                let is_slot = now_ms.is_multiple_of(100) && now_ms >= self.keyed_ms[sender].1 + 50;
                if !is_slot || self.keyed_ms.iter().any(is_heard) || self.rng.u8(..4) > 0 {
                    return;
                }
                (self.queues[sender].len(), 300, 100)
            }
        };
        let mut end_ms = now_ms + lead_ms;
        for frame in self.queues[sender].drain(..count) {
            let start_ms = end_ms;
            end_ms += self.modem.frame_ms(frame.len());
            self.aired.push(Aired {
                sender,
                frame,
                start_ms,
                end_ms,
            });
        }
        self.keyed_ms[sender] = (now_ms, end_ms + tail_ms);
    }
}
