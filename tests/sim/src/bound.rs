//! The yardstick: a sender that is told the link beforehand and keeps to one plan, and a listener
//! who is told the best fixed delay. It uses none of the code that it judges.

use melwire_codec::{Bitrate, Frame};

use crate::call::{STREAM, joined_wire};
use crate::scenario::{CALL_MS, Scenario};
use crate::score::{Played, Score};
use crate::script::FRAME_MS;
use crate::wire::DATAGRAM_BYTES;

const PACKET_FRAMES: [usize; 10] = [1, 2, 3, 4, 5, 6, 8, 10, 12, 16];
/// Shares of the link's rate.
const LOADS: [f64; 2] = [0.8, 0.97];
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
    let rates = [rates.fold(f64::MAX, f64::min), shape.bits_per_second];
    let most_copies = if shape.loss > 0.0 && !shape.blocks_udp {
        4
    } else {
        0
    };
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

/// Gives the first arrival of each frame that comes: its number, its time and its length.
fn send(plan: Plan, scenario: &Scenario, direction: usize) -> Vec<(usize, u64, usize)> {
    let script = &scenario.scripts[direction];
    let mut wire = joined_wire::<()>(&scenario.shapes[direction], scenario.seed, direction);
    let mut arrivals = vec![None; script.packets.len()];
    let is_speech = |number: &usize| {
        script.packets[*number]
            .as_ref()
            .is_some_and(|p| !p.kind.is_background())
    };
    let mut last_ms = 0;
    for first in (0..arrivals.len()).step_by(plan.frames) {
        let end = arrivals.len().min(first + plan.frames);
        let frames = (first.saturating_sub(plan.copies * plan.frames)..end).filter(is_speech);
        let length = |number: usize| {
            if number < first {
                plan.copy_bytes
            } else {
                plan.bytes
            }
        };
        let speech_bytes: usize = frames.clone().map(length).sum();
        if speech_bytes == 0 {
            continue;
        }
        let now_ms = end as u64 * FRAME_MS;
        let shape = scenario.shape_at(direction, now_ms);
        let bytes = speech_bytes + overhead_bytes(plan.copies, shape.blocks_udp);
        let arrival_ms = match shape.blocks_udp {
            true => Some(wire.carry_segment(bytes, &shape, now_ms).max(last_ms)),
            false => wire.carry_datagram(bytes, &shape, now_ms),
        };
        if let Some(at_ms) = arrival_ms {
            last_ms = at_ms;
            for number in frames {
                arrivals[number].get_or_insert((number, at_ms, length(number)));
            }
        }
    }
    arrivals.into_iter().flatten().collect()
}
