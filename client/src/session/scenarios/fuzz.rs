//! Messages whose every field may be wrong, against a caller and against the relay's link.

use std::time::Duration;

use melwire_codec::Band;
use melwire_link::{Link, Message, Pacing, Time};
use melwire_proto::PacketLength;
use melwire_proto::internal::{carriers, read_packet, read_timing};
use melwire_proto::v1::{CallResponse, Caller, Packet, Timing};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::session::Session;
use crate::terms::JoinTerms;
use crate::{BLOCK_DURATION, Settings};

fn session(now: Time) -> Session {
    let terms = JoinTerms {
        length: PacketLength::MIN,
        handshake: Duration::ZERO,
        datagrams: None,
        max_wire_bps: None,
        has_stream: true,
    };
    Session::new(&Settings::default(), &terms, 1, now)
}

#[test]
fn a_hostile_server_gets_no_escape_sequence_through_and_one_warning_for_bad_packets() {
    let now = Time::ZERO;
    let mut session = session(now);
    let response = CallResponse {
        arrived: vec![Caller {
            name: "\x1b[2Jeve\nx".into(),
            ..Caller::default()
        }],
        packets: vec![Packet::default(); 3],
        ..CallResponse::default()
    };
    session.receive(&response, now);
    let lines: Vec<_> = session.events().iter().map(ToString::to_string).collect();
    let warning = "warning: cannot play the speech of �[2Jeve�x: \
                       a frame is 2 to 16 bytes long, not 0";
    assert_eq!(lines, ["�[2Jeve�x is here", warning]);
}

#[test]
fn frames_of_a_later_model_or_kind_are_not_played() {
    for (model, kind, plays) in [(0, 0, true), (1, 0, true), (9, 0, false), (0, 9, false)] {
        let now = Time::ZERO;
        let mut session = session(now);
        let response = CallResponse {
            arrived: vec![Caller {
                model,
                ..Caller::default()
            }],
            packets: vec![Packet {
                frame_bytes: 6,
                data: vec![0; 6],
                kind,
                ..Packet::default()
            }],
            ..CallResponse::default()
        };
        session.receive(&response, now);
        for block in 0..20 {
            session.render(now + crate::BLOCK_DURATION * block);
        }
        assert_eq!(session.stats().frames_played, u64::from(plays));
        assert_eq!(
            session.events()[0].to_string().contains("model 9"),
            model == 9
        );
    }
}

/// Mostly a sound value, below `usual`.
fn number(usual: u32) -> impl Strategy<Value = u32> {
    let near = |edge: u32| (0..8_u32).prop_map(move |step| edge.wrapping_add(step).wrapping_sub(4));
    prop_oneof![12 => 0..usual, 1 => near(0), 1 => near(1 << 31), 1 => any::<u32>()]
}

prop_compose! {
    fn packet()(
        (caller, sequence, frame_bytes, kind) in (number(2), number(200), number(18), number(3)),
        (frames, spare, seed) in (number(14), prop::bool::weighted(0.05), any::<u64>()),
    ) -> Packet {
        let mut data = vec![0; (frames % 64 * (frame_bytes % 32)) as usize + usize::from(spare)];
        fastrand::Rng::with_seed(seed).fill(&mut data);
        Packet { caller, sequence, frame_bytes, data, kind: kind.cast_signed() }
    }
}

prop_compose! {
    fn caller()(id in number(2), name in "(?s).{0,4}", band in number(2), model in number(1)) -> Caller {
        Caller { id, name, band: band.cast_signed(), model }
    }
}

prop_compose! {
    fn timing()(sent_ms in number(5000), echo_ms in number(5000), held_ms in number(500)) -> Timing {
        Timing { sent_ms, echo_ms, held_ms }
    }
}

prop_compose! {
    fn message()(
        arrived in vec(caller(), 0..2),
        packets in vec(packet(), 0..4),
        left in vec(number(20), 0..2),
        timing in prop::option::of(timing()),
    ) -> CallResponse {
        CallResponse { joined: None, arrived, packets, left, timing }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_caller_plays_bounded_sound_and_prints_plain_text(
        messages in vec((message(), 0..30_u32), 1..30)
    ) {
        let mut now = Time::ZERO;
        let mut session = session(now);
        for (message, blocks) in messages {
            session.receive(&message, now);
            for _ in 0..blocks {
                now += BLOCK_DURATION;
                let heard = session.render(now);
                prop_assert!(heard.iter().all(|sample| sample.abs() <= 1.0));
                session.capture(&heard, now);
                session.poll(now);
            }
            prop_assert!(session.stats().concealed_percent <= 100.0);
        }
        for event in session.events() {
            prop_assert!(!event.to_string().contains(char::is_control), "{event:?}");
        }
    }

    #[test]
    fn the_relay_sends_or_counts_each_frame_that_it_took(
        band in prop_oneof![Just(Band::Narrow), Just(Band::Wide)],
        messages in vec((message(), 0..700_u64), 1..60),
    ) {
        let mut now = Time::ZERO;
        let mut link = Link::<()>::on_stream(carriers::GRPC, Pacing::starting_at(PacketLength::CAUTIOUS.frames()), now);
        let (mut taken, mut sent) = (0, Vec::new());
        for (CallResponse { packets, timing, .. }, pause_ms) in messages {
            let packets = packets.iter().flat_map(|packet| read_packet(packet, band)).collect();
            let mut message = Message { packets, timing: timing.map(read_timing) };
            link.receive_message(&mut message, now);
            taken += message.frame_count();
            for packet in message.packets {
                link.push(packet, band, now);
            }
            now += Duration::from_millis(pause_ms);
            sent.extend(link.poll_message(now).unwrap_or_default().packets);
        }
        sent.extend(link.flush(now + Duration::from_secs(1)).packets);
        let frames: usize = sent.iter().map(|packet| packet.frames().len()).sum();
        prop_assert!(sent.iter().all(|packet| packet.bitrate() >= band.min_bitrate()));
        prop_assert_eq!(frames + link.take_dropped() as usize, taken);
    }
}
