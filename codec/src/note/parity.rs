//! Spare packets, by a systematic Reed-Solomon code over a note's blocks.

use std::collections::BTreeMap;

use reed_solomon_erasure::galois_8::ReedSolomon;

use super::error::PackError;
use super::limits::MAX_PROTECTED_PACKETS;

pub(super) fn check(packets: usize, spare: usize) -> Result<(), PackError> {
    if spare > 0 && packets.saturating_add(spare) > MAX_PROTECTED_PACKETS {
        return Err(PackError::Spare { packets, spare });
    }
    Ok(())
}

/// The payloads of the spare packets for `blocks`, of which there is at least one.
pub(super) fn protect(blocks: &[Vec<u8>], spare: usize) -> Result<Vec<Vec<u8>>, PackError> {
    check(blocks.len(), spare)?;
    let mut parity = vec![vec![0; blocks[0].len()]; spare];
    if spare > 0 {
        ReedSolomon::new(blocks.len(), spare)
            .and_then(|code| code.encode_sep(blocks, &mut parity))
            .expect("the counts are checked, and the blocks have one length");
    }
    Ok(parity)
}

/// All `count` blocks, if enough payloads of either kind are given, each under its index.
///
/// A spare payload does not depend on how many others were made, so a reader need not know.
pub(super) fn restore(
    count: usize,
    blocks: &BTreeMap<usize, Vec<u8>>,
    parity: &BTreeMap<usize, Vec<u8>>,
) -> Option<Vec<Vec<u8>>> {
    if blocks.len() + parity.len() < count {
        return None;
    }
    let spare = parity.keys().last()? + 1;
    let payloads = (0..count).map(|index| blocks.get(&index));
    let payloads = payloads.chain((0..spare).map(|index| parity.get(&index)));
    let mut payloads = Vec::from_iter(payloads.map(Option::<&_>::cloned));
    let code = ReedSolomon::new(count, spare).ok()?;
    code.reconstruct_data(&mut payloads).ok()?;
    payloads.into_iter().take(count).collect()
}
