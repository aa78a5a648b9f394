use std::ffi::c_int;
use std::ptr;

use melwire_codec::note::{Options, PackError, Packer, Size, to_line};

use crate::boundary::{self, MAX_FRAME_SAMPLES, Sample, checked};
use crate::error::{MELWIRE_BAD_NOTE_LENGTH, MELWIRE_BAD_NOTE_OPTIONS};

/// What `melwire_pack` is to make. Any field but `sample_rate` may be 0.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct MelwireNoteOptions {
    /// 8000 or 16000 Hz.
    pub sample_rate: c_int,
    /// 200 to 3200 bit/s, headers included. With neither this nor `packets` it is 600, or 1200 at
    /// 16000 Hz.
    pub bitrate: c_int,
    /// In place of a bitrate: fill 1 to 2048 packets. Speech always fits if that is 200 bit/s or
    /// more, and 20 s a packet or less.
    pub packets: c_int,
    /// The longest packet, 24 to 1024, or the longest line, 38 to 1406. 0 stands for 200.
    pub packet_bytes: c_int,
    /// Parity packets to add, so that any so many may be lost. There are then 256 packets at most.
    pub spare: c_int,
    /// Unless this is 0, each packet is a line of text.
    pub as_text: c_int,
}

/// The packets of one note.
pub struct MelwirePackets(
    /// Each has a zero byte after it, which ends a line.
    Vec<Vec<u8>>,
);

/// Makes a voice note of `sample_count` mono samples.
///
/// Returns null on failure. `error` may be null; otherwise it gets `MELWIRE_OK` or the cause.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn melwire_pack(
    options: *const MelwireNoteOptions,
    samples: *const i16,
    sample_count: usize,
    error: *mut c_int,
) -> *mut MelwirePackets {
    // SAFETY: the caller vouches for the pointers.
    unsafe { boundary::create(error, || pack(options, samples, sample_count)) }
}

/// As `melwire_pack`, with samples from -1.0 to 1.0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn melwire_pack_float(
    options: *const MelwireNoteOptions,
    samples: *const f32,
    sample_count: usize,
    error: *mut c_int,
) -> *mut MelwirePackets {
    // SAFETY: the caller vouches for the pointers.
    unsafe { boundary::create(error, || pack(options, samples, sample_count)) }
}

/// The packet at `index`, counted from 0, or null after the last. Its length goes to `bytes`,
/// unless that is null. A line is also a C string. It lives until `melwire_packets_destroy`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn melwire_packet(
    packets: *const MelwirePackets,
    index: usize,
    bytes: *mut usize,
) -> *const u8 {
    // SAFETY: the caller vouches that it lives.
    let packet = checked(packets)
        .ok()
        .and_then(|packets| unsafe { packets.as_ref() }.0.get(index));
    if let Ok(bytes) = checked(bytes) {
        // SAFETY: the caller vouches for it.
        unsafe { bytes.write(packet.map_or(0, |packet| packet.len() - 1)) };
    }
    packet.map_or(ptr::null(), Vec::as_ptr)
}

/// Frees a note's packets. Null is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn melwire_packets_destroy(packets: *mut MelwirePackets) {
    // SAFETY: the caller vouches that `melwire_pack` made it.
    unsafe { boundary::destroy(packets) }
}

fn packer(given: MelwireNoteOptions) -> Result<Packer, c_int> {
    let band = boundary::band(given.sample_rate)?;
    let count = |value: c_int| usize::try_from(value).or(Err(MELWIRE_BAD_NOTE_OPTIONS));
    let size = match (count(given.bitrate)?, count(given.packets)?) {
        (0, 0) => Size::default_for(band),
        (bitrate, 0) => Size::Bitrate(bitrate as u32),
        (0, packets) => Size::Packets(packets),
        _ => return Err(MELWIRE_BAD_NOTE_OPTIONS),
    };
    let options = Options::new(size).with_spare(count(given.spare)?);
    let longest = match count(given.packet_bytes)? {
        0 => Options::DEFAULT_PACKET_BYTES,
        bytes => bytes,
    };
    let options = match given.as_text {
        0 => options.with_packet_bytes(longest),
        _ => options.with_line_chars(longest),
    };
    Packer::new(band, options).or(Err(MELWIRE_BAD_NOTE_OPTIONS))
}

unsafe fn pack<S: Sample>(
    options: *const MelwireNoteOptions,
    samples: *const S,
    sample_count: usize,
) -> Result<MelwirePackets, c_int> {
    // SAFETY: the caller vouches for both.
    let (options, samples) = unsafe {
        (
            checked(options)?.read(),
            boundary::slice(samples, sample_count)?,
        )
    };
    let (mut packer, refusal) = (packer(options)?, |_: PackError| MELWIRE_BAD_NOTE_LENGTH);
    for samples in samples.chunks(MAX_FRAME_SAMPLES) {
        let floats = Vec::from_iter(samples.iter().map(|sample| sample.to_float()));
        packer.push(&floats).map_err(refusal)?;
    }
    let mut packets = packer.finish().map_err(refusal)?;
    for packet in &mut packets {
        if options.as_text != 0 {
            *packet = to_line(packet).into_bytes();
        }
        packet.push(0);
    }
    Ok(MelwirePackets(packets))
}
