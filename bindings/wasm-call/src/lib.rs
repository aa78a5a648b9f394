//! A call for the guest's page: the client's own session, over a WebSocket that JavaScript holds.
//!
//! Nothing here does I/O or reads a clock. Times are those of `performance.now()`, in milliseconds.

mod clock;
mod guest;
mod sound;
mod state;

use std::time::Duration;

use melwire_client::Adjustment;
use melwire_link::Time;
use melwire_link::reconnect::Action;
use wasm_bindgen::prelude::*;

use self::guest::{Guest, Invitation};
use self::sound::Sound;

#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(js_namespace = crypto, js_name = getRandomValues)]
    fn get_random_values(bytes: &mut [u8]);
}

fn random() -> [u8; 32] {
    let mut bytes = [0; 32];
    get_random_values(&mut bytes);
    bytes
}

fn time(ms: f64) -> Time {
    Time::ZERO + Duration::try_from_secs_f64(ms / 1000.0).unwrap_or_default()
}

/// What the page is to do with its WebSockets.
#[wasm_bindgen]
pub enum Order {
    /// Open the call's.
    Dial,
    /// Close both, and tell nothing of it.
    Abandon,
    /// Open a second one, and call `probe_answered` if it opens.
    Probe,
    /// Close the second one.
    CancelProbe,
}

/// One guest's call, from before the first dial to its end.
#[wasm_bindgen]
pub struct Call {
    guest: Guest,
    sound: Sound,
}

#[wasm_bindgen]
impl Call {
    /// `token` and `key` may be empty. `rate_hz` is that of the microphone and the loudspeaker.
    ///
    /// # Errors
    /// If the name, the room or the key is malformed, or the rate is not one that devices have.
    #[wasm_bindgen(constructor)]
    pub fn new(
        room: String,
        token: String,
        key: &str,
        name: String,
        rate_hz: u32,
    ) -> Result<Self, JsError> {
        let key = Some(key).filter(|key| !key.is_empty()).map(str::parse);
        let key = key.transpose().map_err(JsError::new)?;
        let invitation = Invitation {
            room,
            token,
            key,
            name,
        };
        Ok(Self {
            guest: Guest::new(invitation, random)?,
            sound: Sound::new(rate_hz)?,
        })
    }

    /// What to do about the connection now, if anything. The first answer is to dial.
    pub fn supervise(&mut self, now_ms: f64) -> Option<Order> {
        Some(match self.guest.supervise(time(now_ms))? {
            Action::Dial => Order::Dial,
            Action::Abandon(_) => Order::Abandon,
            Action::Probe => Order::Probe,
            Action::CancelProbe => Order::CancelProbe,
        })
    }

    /// The first message, for a WebSocket that has just opened.
    pub fn hello(&mut self, now_ms: f64) -> Vec<u8> {
        self.guest.hello(time(now_ms))
    }

    /// Takes a message from the server.
    pub fn receive(&mut self, message: &[u8], now_ms: f64) {
        self.guest.receive(message, time(now_ms));
    }

    /// The WebSocket has closed, or has failed to open.
    pub fn closed(&mut self, code: u16, reason: &str, now_ms: f64) {
        self.guest.closed(code, reason, time(now_ms));
    }

    /// The second WebSocket has opened.
    pub fn probe_answered(&mut self, now_ms: f64) {
        if let Some(session) = self.guest.session() {
            session.probe_answered(time(now_ms));
        }
    }

    /// The message to send now, if any. Ask until there is none.
    pub fn poll(&mut self, now_ms: f64) -> Option<Vec<u8>> {
        self.guest.poll(time(now_ms))
    }

    /// A last message, with the speech that still waits.
    pub fn flush(&mut self, now_ms: f64) -> Option<Vec<u8>> {
        self.guest.flush(time(now_ms))
    }

    /// Takes the microphone's samples, and gives about as many for the loudspeaker.
    pub fn exchange(&mut self, microphone: &[f32], now_ms: f64) -> Vec<f32> {
        self.sound
            .exchange(microphone, self.guest.session(), time(now_ms))
    }

    /// Keeps the call going while the browser has suspended its sound.
    pub fn go_on_in_silence(&mut self, now_ms: f64) {
        self.sound
            .go_on_in_silence(self.guest.session(), time(now_ms));
    }

    /// Silences the microphone, or opens it.
    pub fn set_muted(&mut self, is_muted: bool) {
        self.guest.set_muted(is_muted);
    }

    /// Sets how loudly a caller is played.
    pub fn set_volume(&mut self, caller: u32, percent: u16) {
        if let Some(session) = self.guest.session() {
            session.control(Adjustment::SetVolume { caller, percent });
        }
    }

    /// What the page shows, as JSON. Each piece of news is in it once.
    pub fn state(&mut self) -> String {
        serde_json::to_string(&self.guest.state()).expect("its keys are strings")
    }
}
