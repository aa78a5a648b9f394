//! The yardstick: a sender that is told the link beforehand and keeps to one plan, and a listener
//! who is told the best fixed delay. It uses none of the code that it judges.

use std::collections::VecDeque;

use melwire_codec::{Bitrate, Frame};

use crate::call::{STEP_MS, STREAM, TAIL_MS, joined_wire};
use crate::scenario::{CALL_MS, Hazard, Scenario};
use crate::score::{Played, Score};
use crate::script::FRAME_MS;
use crate::wire::DATAGRAM_BYTES;

const PACKET_FRAMES: [usize; 10] = [1, 2, 3, 4, 5, 6, 8, 10, 12, 16];
/// Shares of the link's rate.
const LOADS: [f64; 2] = [0.8, 0.97];
/// What is tried of a link that others use too.
const SHARES: [f64; 3] = [0.25, 0.45, 0.8];
/// The format's own bytes on a datagram, and on its copies.
const ENVELOPE_BYTES: usize = 14;
const COPY_HEAD_BYTES: usize = 4;
/// The listener waits for one of these shares of the frames that come.
const WAITED_SHARES: [f64; 3] = [0.9, 0.98, 1.0];
/// What the path between the relay and the host adds, with a margin for the listener's timers.
const RELAY_MS: u64 = 30;

#[derive(Clone, Copy, PartialEq)]
struct Plan {
    frames: usize,
    bytes: usize,
    copies: usize,
    copy_bytes: usize,
}

/// The score of the best fixed plan for one direction of a scenario.
pub fn best_fixed_plan(scenario: &Scenario, direction: usize) -> Score {
    let scores = plans(scenario, direction).into_iter();
    let scores = scores.flat_map(|plan| scores_of(plan, scenario, direction));
    scores
        .max_by(|a, b| a.total().total_cmp(&b.total()))
        .expect("there is always a plan")
}

/// Each packet length and number of copies, with frames as long as the link's rates allow.
fn plans(scenario: &Scenario, direction: usize) -> Vec<Plan> {
    let shape = scenario.shapes[direction];
    let rates = (0..CALL_MS)
        .step_by(1000)
        .map(|ms| scenario.shape_at(direction, ms).bits_per_second);
    let rates = match scenario.hazard {
        Hazard::HalfDuplex { .. } | Hazard::Download => {
            Vec::from(SHARES.map(|share| share * shape.bits_per_second))
        }
        _ => vec![rates.fold(f64::MAX, f64::min), shape.bits_per_second],
    };
    let may_lose = shape.loss > 0.0 || shape.download_from_ms.is_some();
    let most_copies = if may_lose && !shape.blocks_udp { 4 } else { 0 };
    let mut plans = Vec::new();
    for bps in rates
        .into_iter()
        .flat_map(|bps| LOADS.map(|load| load * bps))
    {
        for (frames, copies) in PACKET_FRAMES
            .into_iter()
            .flat_map(|frames| (0..=most_copies).map(move |copies| (frames, copies)))
        {
            let packet_bytes = (bps / 8000.0 * (frames as u64 * FRAME_MS) as f64) as usize;
            let room =
                packet_bytes.saturating_sub(overhead_bytes(copies, shape.blocks_udp)) / frames;
            for copy_bytes in [2, room / (2 + copies), room / (1 + copies)] {
                let copy_bytes = if copies > 0 {
                    copy_bytes.clamp(2, 16)
                } else {
                    2
                };
                let bytes = room.saturating_sub(copies * copy_bytes).min(16);
                let is_leanest = (frames, copies) == (16, 0);
                let plan = Plan {
                    frames,
                    bytes: bytes.max(2),
                    copies,
                    copy_bytes,
                };
                if (bytes >= copy_bytes || is_leanest) && !plans.contains(&plan) {
                    plans.push(plan);
                }
            }
        }
    }
    plans
}

fn overhead_bytes(copies: usize, is_stream: bool) -> usize {
    match is_stream {
        true => STREAM.overhead_bytes + ENVELOPE_BYTES,
        false => DATAGRAM_BYTES + ENVELOPE_BYTES + copies.min(1) * COPY_HEAD_BYTES,
    }
}

fn scores_of(plan: Plan, scenario: &Scenario, direction: usize) -> Vec<Score> {
    let script = &scenario.scripts[direction];
    let arrivals = send(plan, scenario, direction);
    let transit_ms = |(number, at_ms, _): &(usize, u64, usize)| at_ms - *number as u64 * FRAME_MS;
    let mut transits_ms: Vec<u64> = arrivals.iter().map(transit_ms).collect();
    transits_ms.sort_unstable();
    let whole = Frame::new(&[0; 16]).expect("the length is a bitrate's");
    let score_waiting_for = |share: f64| {
        let wait_ms =
            *transits_ms.get((transits_ms.len() as f64 * share).ceil().max(1.0) as usize - 1)?;
        let in_time = arrivals
            .iter()
            .filter(|arrival| transit_ms(arrival) <= wait_ms);
        let played = in_time.map(|&(number, _, bytes)| Played {
            frame: Bitrate::from_frame_bytes(bytes)
                .ok()
                .map(|bitrate| (number, whole.thinned(bitrate))),
            at_ms: number as u64 * FRAME_MS + wait_ms + RELAY_MS,
            length_ms: FRAME_MS,
        });
        Some(Score::of(&played.collect::<Vec<_>>(), script))
    };
    WAITED_SHARES
        .into_iter()
        .filter_map(score_waiting_for)
        .collect()
}

/// A packet that holds these frames, each with its length.
struct Sent {
    at_ms: u64,
    bytes: usize,
    frames: Vec<(usize, usize)>,
}

fn packets(plan: Plan, scenario: &Scenario, direction: usize) -> Vec<Sent> {
    let script = &scenario.scripts[direction].packets;
    let overhead_bytes = overhead_bytes(plan.copies, scenario.shapes[direction].blocks_udp);
    let is_speech = |number: &usize| {
        let packet = script[*number].as_ref();
        packet.is_some_and(|packet| !packet.kind.is_background())
    };
    let packet = |first: usize| {
        let end = script.len().min(first + plan.frames);
        let numbers = (first.saturating_sub(plan.copies * plan.frames)..end).filter(is_speech);
        let with_length = |number| match number < first {
            true => (number, plan.copy_bytes),
            false => (number, plan.bytes),
        };
        let frames: Vec<_> = numbers.map(with_length).collect();
        Sent {
            at_ms: end as u64 * FRAME_MS,
            bytes: overhead_bytes + frames.iter().map(|(_, bytes)| bytes).sum::<usize>(),
            frames,
        }
    };
    let packets = (0..script.len()).step_by(plan.frames).map(packet);
    packets.filter(|sent| !sent.frames.is_empty()).collect()
}

/// One direction's packets as they leave a half-duplex channel, if both ends keep to the plan.
fn after_sharing(plan: Plan, scenario: &Scenario, direction: usize) -> Option<Vec<Sent>> {
    let (mut channel, shape) = (scenario.shared_channel()?, &scenario.shapes[direction]);
    let mut waiting = [0, 1].map(|side| VecDeque::from(packets(plan, scenario, side)));
    let mut passed = Vec::new();
    for now_ms in (0..CALL_MS + TAIL_MS).step_by(STEP_MS as usize) {
        for (side, waiting) in waiting.iter_mut().enumerate() {
            if let Some(sent) = waiting.pop_front_if(|sent| sent.at_ms <= now_ms) {
                channel.offer(side, sent.bytes, sent, shape, now_ms);
            }
        }
        while let Some((side, sent, at_ms)) = channel.take(shape, now_ms) {
            passed.extend((side == direction).then_some(Sent { at_ms, ..sent }));
        }
    }
    Some(passed)
}

/// Gives the first arrival of each frame that comes: its number, its time and its length.
fn send(plan: Plan, scenario: &Scenario, direction: usize) -> Vec<(usize, u64, usize)> {
    let mut wire = joined_wire::<()>(&scenario.shapes[direction], scenario.seed, direction);
    let mut arrivals = vec![None; scenario.scripts[direction].packets.len()];
    let shared = after_sharing(plan, scenario, direction);
    let mut last_ms = 0;
    for sent in shared.unwrap_or_else(|| packets(plan, scenario, direction)) {
        let shape = scenario.shape_at(direction, sent.at_ms);
        let arrival_ms = match shape.blocks_udp {
            true => Some(
                wire.carry_segment(sent.bytes, &shape, sent.at_ms)
                    .max(last_ms),
            ),
            false => wire.carry_datagram(sent.bytes, &shape, sent.at_ms),
        };
        if let Some(at_ms) = arrival_ms {
            last_ms = at_ms;
            for (number, bytes) in sent.frames {
                arrivals[number].get_or_insert((number, at_ms, bytes));
            }
        }
    }
    arrivals.into_iter().flatten().collect()
}
