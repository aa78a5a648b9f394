//! Whose turn it is: who else is talking, and whether two stations talked at once.
//!
//! A modem hears nothing while it sends, and KISS does not report a busy channel. So all of this
//! is inferred from the frames that do arrive.

use std::time::Duration;

use melwire_codec::note::internal::Heading;

use crate::time::Time;

/// Another station's transmission, by the station's name and the note's id.
pub(super) type Label = (String, u8);

#[derive(Default)]
pub(super) struct Turns {
    /// The station that was last heard talking, and until when it is taken to go on.
    talker: Option<(Label, Time)>,
    /// The transmission whose speech was last heard, and the last packet of it.
    last_speech: Option<(Label, Heading)>,
    /// Our latest time on the air.
    own: Option<OwnSpan>,
}

struct OwnSpan {
    began: Time,
    ended: Time,
    is_doubled: bool,
}

impl Turns {
    /// The station that has the channel.
    pub fn talker(&self, now: Time) -> Option<&str> {
        let ((name, _), until) = self.talker.as_ref()?;
        (now < *until).then_some(name)
    }

    /// Our latest time on the air.
    pub fn own_span(&self) -> Option<(Time, Time)> {
        self.own.as_ref().map(|own| (own.began, own.ended))
    }

    /// Whether another station is known to have talked during that time.
    pub fn is_doubled(&self) -> bool {
        self.own.as_ref().is_some_and(|own| own.is_doubled)
    }

    /// Our next speech starts a new span.
    pub fn forget_own_span(&mut self) {
        self.own = None;
    }

    /// Takes note of a packet that was sent now, and will have left the air `within` this time.
    pub fn note_own_speech(&mut self, now: Time, within: Duration) {
        let own = self.own.get_or_insert(OwnSpan {
            began: now,
            ended: now,
            is_doubled: false,
        });
        own.ended = now + within;
    }

    /// `label` has the channel until then, unless more of it is heard.
    pub fn note_talker(&mut self, label: Label, until: Time) {
        self.talker = Some((label, until));
    }

    /// Takes a packet of speech from a station that sends one each `period`. Tells whether it
    /// newly shows that we talked at once: the packets before it were missed while we were sending.
    pub fn note_speech(
        &mut self,
        label: Label,
        packet: Heading,
        period: Duration,
        now: Time,
    ) -> bool {
        let expected = match &self.last_speech {
            Some((last, previous)) if *last == label => previous.index + 1,
            _ => 0,
        };
        self.last_speech = Some((label, packet));
        let missed = packet.index.saturating_sub(expected) as u32;
        missed > 0 && self.note_overlap(now - period * (missed + 1), now - period)
    }

    /// Takes word that `label` was on the air between these times, and has ended. Tells whether
    /// that newly shows that we talked at once.
    pub fn note_sign_off(&mut self, label: &Label, began: Time, ended: Time) -> bool {
        self.talker.take_if(|(talker, _)| talker == label);
        // The modems' queues shift these times. They are needless if the end itself was heard.
        let was_heard = (self.last_speech.as_ref())
            .is_some_and(|(last, packet)| last == label && (packet.is_last || packet.frames == 0));
        !was_heard && self.note_overlap(began, ended)
    }

    /// Takes note that we talked at once, and tells whether that is news.
    pub fn note_doubling(&mut self) -> bool {
        (self.own.as_mut()).is_some_and(|own| !std::mem::replace(&mut own.is_doubled, true))
    }

    fn note_overlap(&mut self, began: Time, ended: Time) -> bool {
        let overlaps = |(own_began, own_ended)| began < own_ended && own_began < ended;
        self.own_span().is_some_and(overlaps) && self.note_doubling()
    }
}
