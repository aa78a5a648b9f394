use crate::Speech;
use crate::dsp::{POWER_FLOOR, Spectra, hann};
use crate::speech::{by_band, samples_in};

pub(super) const WIDTH: usize = 640;
pub(super) const HEIGHT: usize = 128;
const WINDOW_MS: f64 = 25.0;
/// The colours span these levels, against that of the original speech.
const TOP_DB: f64 = 20.0;
const RANGE_DB: f64 = 70.0;
/// From quiet to loud, in rising lightness.
const COLOURS: [[f64; 3]; 5] = [
    [8.0, 8.0, 24.0],
    [70.0, 24.0, 110.0],
    [180.0, 50.0, 110.0],
    [245.0, 140.0, 60.0],
    [255.0, 250.0, 190.0],
];
/// More shades than this cannot be told apart, and only swell the file.
const SHADES: u8 = 64;

/// A PNG image with time across and frequency up to Nyquist, on the scale of `original_power`.
pub(super) fn render(speech: &Speech, original_power: f64) -> Vec<u8> {
    let bins_per_row = by_band(speech.band, 1, 2);
    let mut spectra = Spectra::new(
        hann,
        samples_in(speech.band, WINDOW_MS),
        2 * HEIGHT * bins_per_row,
    );
    let scale = 1.0 / (bins_per_row as f64 * original_power.max(1e6 * POWER_FLOOR));
    let mut pixels = vec![0; WIDTH * HEIGHT];
    for x in 0..WIDTH {
        let powers = spectra.powers(&speech.samples, (x * speech.len() / WIDTH) as f64);
        for (y, bins) in (0..HEIGHT).rev().zip(powers.chunks(bins_per_row)) {
            let level_db = 10.0 * (scale * bins.iter().sum::<f64>()).log10();
            let share = (1.0 + (level_db - TOP_DB) / RANGE_DB).clamp(0.0, 1.0);
            pixels[y * WIDTH + x] = (share * f64::from(SHADES - 1)) as u8;
        }
    }
    encode(&pixels).expect("an image of the declared size is written to memory")
}

fn colour(shade: u8) -> [u8; 3] {
    let position = f64::from(shade) / f64::from(SHADES) * (COLOURS.len() - 1) as f64;
    let (from, to) = (COLOURS[position as usize], COLOURS[position as usize + 1]);
    std::array::from_fn(|part| (from[part] + position.fract() * (to[part] - from[part])) as u8)
}

fn encode(pixels: &[u8]) -> Result<Vec<u8>, png::EncodingError> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, WIDTH as u32, HEIGHT as u32);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette((0..SHADES).flat_map(colour).collect::<Vec<_>>());
    encoder.set_compression(png::Compression::Fast);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(pixels)?;
    writer.finish()?;
    Ok(bytes)
}
