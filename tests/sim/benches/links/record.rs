//! Calls with real speech, saved so that the score's estimate can be compared with PESQ.

use std::error::Error;
use std::fs;
use std::path::{Path, PathBuf};

use melwire_call::SAMPLE_RATE_HZ;
use melwire_codec::{Band, Decoder};
use melwire_sim::{CALL_MS, FRAME_MS, Played, Scenario, Score, Script, run_call};

const SEEDS: std::ops::Range<u64> = 20_000..20_020;
const SAMPLES_PER_MS: usize = 8;

/// Writes `N-said.wav`, `N-heard.wav` and the estimate `N.txt` for each direction of each call.
pub fn calls(speech: &Path, out: &Path) -> Result<(), Box<dyn Error>> {
    let listing = fs::read_dir(speech).map_err(|error| format!("{}: {error}", speech.display()))?;
    let mut files: Vec<PathBuf> = listing
        .map(|entry| Ok(entry?.path()))
        .collect::<std::io::Result<_>>()?;
    files.retain(|file| {
        file.extension()
            .is_some_and(|end| end == "wav" || end == "flac")
    });
    files.sort();
    let clips: Result<Vec<_>, _> = files
        .iter()
        .map(|file| melwire_audio::read_mono(file, SAMPLE_RATE_HZ))
        .collect();
    let sound = clips?.concat();
    if sound.is_empty() {
        return Err(format!("{} holds no speech in WAV or FLAC files", speech.display()).into());
    }
    let mut endless = sound.into_iter().cycle();
    fs::create_dir_all(out)?;
    for seed in SEEDS {
        let length = CALL_MS as usize * SAMPLE_RATE_HZ as usize / 1000;
        let said: [Vec<f32>; 2] = [(); 2].map(|()| endless.by_ref().take(length).collect());
        let mut scenario = Scenario::draw(seed);
        scenario.scripts = said.each_ref().map(|sound| Script::of_sound(sound));
        for (direction, played) in run_call(&scenario).iter().enumerate() {
            let path = |end: &str| out.join(format!("{seed}-{direction}{end}"));
            melwire_audio::write_wav(path("-said.wav"), &said[direction], SAMPLE_RATE_HZ)?;
            melwire_audio::write_wav(
                path("-heard.wav"),
                &decode(played)?,
                Band::Narrow.sample_rate_hz(),
            )?;
            fs::write(
                path(".txt"),
                Score::of(played, &scenario.scripts[direction])
                    .quality
                    .to_string(),
            )?;
        }
    }
    Ok(())
}

fn decode(played: &[Played]) -> Result<Vec<f32>, melwire_codec::Error> {
    let (mut decoder, mut heard) = (Decoder::new(Band::Narrow), Vec::new());
    for step in played {
        let start = step.at_ms as usize * SAMPLES_PER_MS;
        let decoded_ms = if step.length_ms == 0 {
            FRAME_MS
        } else {
            step.length_ms
        };
        heard.resize(start + decoded_ms as usize * SAMPLES_PER_MS, 0.0);
        decoder.decode_stretched(
            step.frame.as_ref().map(|(_, frame)| frame),
            &mut heard[start..],
        )?;
        heard.truncate(start + step.length_ms as usize * SAMPLES_PER_MS);
    }
    Ok(heard)
}
