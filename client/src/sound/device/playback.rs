//! A loudspeaker as a taker of blocks.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use rtrb::Producer;

use super::pacer::Pacer;
use super::supervisor::Supervisor;
use crate::sound::blocks::Playback;
use crate::{Block, Error, Event};

pub(in crate::sound) fn loudspeaker(wanted: Option<&str>) -> Result<Box<dyn Playback>, String> {
    Ok(Box::new(DevicePlayback {
        device: Supervisor::open(wanted, None)?,
        samples: Vec::new(),
        pacer: Pacer::new(Instant::now()),
        is_prefilled: false,
    }))
}

struct DevicePlayback {
    device: Supervisor<Producer<f32>>,
    samples: Vec<f32>,
    pacer: Pacer,
    /// Whether the present stream has been given its reserve.
    is_prefilled: bool,
}

impl Playback for DevicePlayback {
    fn is_device(&self) -> bool {
        true
    }

    fn start(&mut self, now: Instant) {
        self.pacer = Pacer::new(now);
    }

    fn next_due(&mut self, now: Instant, events: &mut Vec<Event>) -> Option<Instant> {
        self.device.poll(now, events);
        let period = self.device.period();
        let port = self.device.port();
        let was_prefilled = std::mem::replace(&mut self.is_prefilled, port.is_some());
        if let Some(port) = port {
            if !was_prefilled {
                let length = (Pacer::prefill(period) * port.rate_hz).as_secs() as usize;
                let _ = port.ring.push_partial_slice(&vec![0.0; length]);
                // The underruns of a stream that was waiting for the call say nothing of its clock.
                port.counters.least_reserve.store(i64::MAX, Relaxed);
            }
            self.pacer.trim(now, period, || {
                let least = port.counters.least_reserve.swap(i64::MAX, Relaxed);
                (least != i64::MAX).then(|| least as f64 / f64::from(port.rate_hz))
            });
        }
        self.pacer.next_due(now)
    }

    fn write(&mut self, block: &Block) -> Result<(), Error> {
        if let Some(port) = self.device.port() {
            self.samples.clear();
            port.resampler.push(block, &mut self.samples);
            // A full ring means that the device has stopped, which its supervisor will notice.
            let _ = port.ring.push_partial_slice(&self.samples);
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Error> {
        Ok(())
    }
}
