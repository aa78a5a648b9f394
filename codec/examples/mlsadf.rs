//! The codec's MLSA filter as a command that does the job of `sptk mlsadf -m 31 -P 5`, so that the
//! benchmark can time the two on the same files.
//!
//! Usage: `mlsadf ALPHA PERIOD MEL_CEPSTRA EXCITATION > SPEECH`, all as raw floats.

use std::error::Error;
use std::fs::File;
use std::io::{BufReader, BufWriter, Read, Write};

use bytemuck::cast_slice_mut;
use melwire_codec::blocks::{MlsaFilter, ORDER};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [alpha, period, mel_cepstra, excitation] = arguments.as_slice() else {
        return Err("usage: mlsadf ALPHA PERIOD MEL_CEPSTRA EXCITATION".into());
    };
    let mut filter = MlsaFilter::new(alpha.parse()?);
    let mut mel_cepstra = BufReader::new(File::open(mel_cepstra)?);
    let mut excitation = BufReader::new(File::open(excitation)?);
    let mut out = BufWriter::with_capacity(1 << 16, std::io::stdout().lock());

    let (mut mel_cepstrum, mut samples) = ([0.0; ORDER + 1], vec![0.0; period.parse()?]);
    let mut last = None;
    while mel_cepstra
        .read_exact(cast_slice_mut(&mut mel_cepstrum))
        .is_ok()
    {
        let to = filter.coefficients(&mel_cepstrum);
        if let Some(from) = last.replace(to) {
            excitation.read_exact(cast_slice_mut(&mut samples))?;
            filter.process(&from, &to, &mut samples);
            out.write_all(cast_slice_mut(&mut samples))?;
        }
    }
    Ok(out.flush()?)
}
