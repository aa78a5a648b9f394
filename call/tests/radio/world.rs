//! Stations with their sound, their serial lines and the air between them.

use std::collections::VecDeque;
use std::sync::LazyLock;
use std::time::Duration;

use melwire_call::radio::{Event, Keying, RadioFigures, Station};
use melwire_call::{BLOCK_SAMPLES, Options};
use melwire_link::Time;
use melwire_link::radio::{Channel, Identity, Setup, kiss};
use serial2::SerialPort;

use crate::air::{Air, Aired, Modem};
use crate::speech::{self, SAME, SECOND};

pub const ANN: usize = 0;
pub const BOB: usize = 1;
pub const CAT: usize = 2;
pub const SF9: Modem = Modem::Lora(9, 125);
pub const SF11: Modem = Modem::Lora(11, 250);

/// So many seconds of speech, from so far into a recording of 57 s with several speakers.
pub fn talk(from_s: usize, seconds: usize) -> Vec<f32> {
    static ALL: LazyLock<Vec<f32>> = LazyLock::new(|| speech::recording("all"));
    let looped = ALL.iter().cycle().skip(from_s * SECOND);
    looped.take(seconds * SECOND).copied().collect()
}

pub struct Operator {
    pub station: Station,
    pub heard: Vec<f32>,
    pub events: Vec<Event>,
    unsaid: VecDeque<f32>,
    /// The station's end of the serial line, and the modem's.
    line: (SerialPort, SerialPort),
}

/// Passes a frame along a serial line.
fn pass(frame: &[u8], from: &SerialPort, to: &SerialPort) -> Vec<u8> {
    let (mut bytes, mut decoder) = (kiss::encode(frame), kiss::Decoder::default());
    from.write_all(&bytes).unwrap();
    bytes.fill(0);
    to.read_exact(&mut bytes).unwrap();
    bytes.iter().find_map(|byte| decoder.push(*byte)).unwrap()
}

/// Changes what a listener gets of a frame: perhaps nothing, or several frames.
pub type Impairment = Box<dyn FnMut(usize, &Aired) -> Vec<Vec<u8>>>;

pub struct World {
    pub operators: Vec<Operator>,
    pub air: Air,
    pub channel: Impairment,
    now_ms: u64,
}

impl World {
    /// Ann, Bob and Cat, who transmit when they speak.
    pub fn new(modem: Modem, seed: u64) -> Self {
        Self::with(modem, seed, Keying::Voice, |_, _| {})
    }

    pub fn with(
        modem: Modem,
        seed: u64,
        keying: Keying,
        change: impl Fn(usize, &mut Setup),
    ) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let operator = |(index, name): (usize, &str)| {
            let mut setup = match modem {
                Modem::Lora(factor, khz) => Setup::new(
                    Identity::LicenceFree(name.parse().unwrap(), None),
                    Channel::Lora(format!("{factor}/{khz}").parse().unwrap()),
                ),
                Modem::Tnc(bits_per_second) => Setup::new(
                    Identity::Amateur(name.parse().unwrap()),
                    Channel::Tnc { bits_per_second },
                ),
            };
            change(index, &mut setup);
            let options = Options::new(setup.band);
            let mut station =
                Station::new(&options, setup, keying, rng.u64(..), Time::ZERO).unwrap();
            station.muted = keying == Keying::Manual;
            let mut line = SerialPort::pair().unwrap();
            for end in [&mut line.0, &mut line.1] {
                let mut settings = end.get_configuration().unwrap();
                settings.set_raw();
                end.set_configuration(&settings).unwrap();
                end.set_read_timeout(Duration::from_secs(60)).unwrap();
            }
            Operator {
                station,
                heard: Vec::new(),
                events: Vec::new(),
                unsaid: VecDeque::new(),
                line,
            }
        };
        let operators = ["ANN", "BOB", "CAT"].into_iter().enumerate().map(operator);
        Self {
            operators: operators.collect(),
            air: Air::new(modem, 3, seed),
            channel: Box::new(|_, aired| vec![aired.frame.clone()]),
            now_ms: 0,
        }
    }

    fn now(&self) -> Time {
        Time::ZERO + Duration::from_millis(self.now_ms)
    }

    pub fn station(&mut self, who: usize) -> &mut Station {
        &mut self.operators[who].station
    }

    pub fn say(&mut self, who: usize, speech: &[f32]) {
        self.operators[who].unsaid.extend(speech);
    }

    pub fn run(&mut self, seconds: f64) {
        (0..(100.0 * seconds) as u64).for_each(|_| self.step(true));
    }

    /// Lets time pass quickly, with no sound in or out.
    pub fn skip(&mut self, seconds: u64) {
        (0..100 * seconds).for_each(|_| self.step(false));
    }

    fn step(&mut self, has_sound: bool) {
        let at = self.now();
        self.now_ms += 10;
        let (now, ended) = (self.now(), self.air.step(self.now_ms));
        for (index, operator) in self.operators.iter_mut().enumerate() {
            let (station, (near, far)) = (&mut operator.station, &operator.line);
            for aired in ended.iter().filter(|aired| aired.sender != index) {
                for frame in (self.channel)(index, aired) {
                    station.receive(&pass(&frame, far, near), now);
                }
            }
            if has_sound {
                operator.heard.extend(station.render(at));
                let mut block = [0.0; BLOCK_SAMPLES];
                block.fill_with(|| operator.unsaid.pop_front().unwrap_or(0.0));
                station.capture(&mut block, now);
            }
            while let Some(frame) = station.poll(now) {
                self.air.send(index, pass(&frame, near, far));
            }
            operator.events.extend(station.take_events());
        }
    }

    pub fn figures(&self, who: usize) -> RadioFigures {
        self.operators[who].station.radio_figures(self.now())
    }

    /// Everything that the operator was told, a line each.
    pub fn told(&self, who: usize) -> String {
        let events = self.operators[who].events.iter();
        let told = events.filter(|event| !matches!(event, Event::Packet { .. }));
        told.map(|event| format!("{event}\n")).collect()
    }

    /// The packets of notes that the operator got, for keeping.
    pub fn packets(&self, who: usize) -> Vec<Vec<u8>> {
        let packet = |event: &Event| match event {
            Event::Packet { packet, .. } => Some(packet.clone()),
            _ => None,
        };
        self.operators[who]
            .events
            .iter()
            .filter_map(packet)
            .collect()
    }

    /// When the operator heard this speech, in ms, if they did so without a hole.
    pub fn found_ms(&self, who: usize, speech: &[f32]) -> Option<usize> {
        let found = speech::find(speech, &self.operators[who].heard);
        (found.likeness > SAME).then_some(found.at_ms)
    }
}
