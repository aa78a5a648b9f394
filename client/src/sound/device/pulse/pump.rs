//! Moves sound between a server's stream and the ring, and tells where the server moves the stream.

use std::rc::Rc;
use std::sync::mpsc::{self, Receiver, Sender, TryRecvError};
use std::time::Duration;

use super::libpulse::{self, Connection, Error};
use super::nodes::Nodes;
use crate::sound::device::port::{DeviceEnd, Format, Incident, Port, Ring};
use crate::sound::device::request::Stream;
use crate::sound::device::select::Selector;
use crate::{Device, Direction};

/// How soon a stream that moves no sound notices that it has been closed.
const IDLE_WAIT: Duration = Duration::from_millis(100);

/// A stream that the server has put on a device.
pub(in crate::sound::device) struct Routed {
    pub(super) connection: Rc<Connection>,
    pub(super) stream: libpulse::Stream,
    pub(super) device: Device,
    pub(super) format: Format,
}

impl Routed {
    /// Joins it to a ring. The selector says where it may be moved.
    pub fn into_stream<R: Ring>(self, selector: &Selector) -> Result<Stream<R>, String> {
        let (port, endpoint, notifier) = Port::new(self.format)?;
        let (closer, closed) = mpsc::channel();
        let device = self.device.clone();
        let mut pump = Pump {
            routed: self,
            endpoint,
            notifier,
            selector: selector.clone(),
            recorded: Vec::new(),
        };
        let run = move || {
            let ending = match pump.run(R::DIRECTION, &closed) {
                Ok(()) => return,
                Err(Error::Killed) => Incident::Unplugged,
                Err(error) => Incident::Failed(error.to_string()),
            };
            let _ = pump.notifier.send(ending);
        };
        Ok(Stream {
            port,
            device,
            closer,
            run: Box::new(run),
        })
    }

    /// How many samples to play now: at most a second's.
    fn wanted(&self) -> Result<usize, Error> {
        Ok(self.stream.wanted()?.min(self.format.rate_hz as usize))
    }
}

struct Pump {
    routed: Routed,
    endpoint: DeviceEnd,
    notifier: Sender<Incident>,
    selector: Selector,
    /// Between reads, the bytes of a frame that was cut short.
    recorded: Vec<u8>,
}

impl Pump {
    /// Runs until the stream is closed.
    fn run(&mut self, direction: Direction, closed: &Receiver<()>) -> Result<(), Error> {
        if direction == Direction::Output {
            // Not from the ring, whose first callback is to show that the device runs.
            let silence = vec![0.0; self.routed.wanted()?.max(1)];
            self.routed.stream.write(&silence)?;
        }
        while closed.try_recv() == Err(TryRecvError::Empty) {
            self.routed.stream.wait(IDLE_WAIT)?;
            self.follow(direction)?;
            self.transfer()?;
        }
        Ok(())
    }

    /// Tells of each move, and ends a stream that may not stay where it has been moved.
    fn follow(&mut self, direction: Direction) -> Result<(), Error> {
        let routed = &mut self.routed;
        // The stream may move again, or end, while the server is asked.
        while routed.stream.device_name().to_string_lossy() != routed.device.id {
            let nodes = Nodes::fetch(&routed.connection, direction)?;
            routed.stream.wait(Duration::ZERO)?;
            routed.device = nodes.device(&routed.stream.device_name());
            if !self
                .selector
                .follows_move(nodes.is_last_resort(&routed.device))
            {
                return Err(Error::Killed);
            }
            let _ = self
                .notifier
                .send(Incident::Moved(routed.device.id.clone()));
        }
        Ok(())
    }

    fn transfer(&mut self) -> Result<(), Error> {
        let Routed { stream, format, .. } = &self.routed;
        match &mut self.endpoint {
            DeviceEnd::Capture(inlet) => {
                stream.read(&mut self.recorded)?;
                let frame_bytes = usize::from(format.channels) * size_of::<f32>();
                let whole = self.recorded.len() / frame_bytes * frame_bytes;
                if whole > 0 {
                    let (samples, _) = self.recorded[..whole].as_chunks();
                    inlet.push(samples.iter().copied().map(f32::from_ne_bytes));
                    self.recorded.drain(..whole);
                }
                Ok(())
            }
            DeviceEnd::Playback(outlet) => match self.routed.wanted()? {
                0 => Ok(()),
                count => stream.write(outlet.pull(count)),
            },
        }
    }
}
