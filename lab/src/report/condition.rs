//! A method with its settings, under one noise and one impairment, and its names.

use crate::channel::Impairment;

/// What charts and papers call the methods whose names in a grid say too little.
const TITLES: [(&str, &str); 6] = [
    ("codec", "Melwire"),
    ("note", "Melwire note"),
    ("vocoder", "Melwire unquantised"),
    ("codec2", "Codec 2"),
    ("opus", "Opus"),
    ("speex", "Speex"),
];

#[derive(Clone)]
pub(crate) struct Condition {
    pub(crate) name: String,
    pub(crate) method: String,
    pub(super) settings: String,
    /// The name of the curve that it lies on.
    pub(crate) curve: String,
    /// Picks that curve's colour and marker, on every page.
    pub(crate) style: usize,
    /// The noise and the impairment in words, or nothing.
    pub(crate) channel: String,
    /// The source, and the signal-to-noise ratio in dB.
    pub(crate) noise: Option<(String, f64)>,
    pub(crate) impairment: Impairment,
}

impl Condition {
    pub(crate) fn new(
        method: &str,
        settings: &str,
        curve: &str,
        noise: Option<(String, f64)>,
        impairment: Impairment,
    ) -> Self {
        let channel = joined([noise_words(&noise), impairment_words(impairment)]);
        let variant = format!("{method} {settings}").trim().to_owned();
        Self {
            name: joined([variant, channel.clone()]),
            method: method.into(),
            settings: settings.into(),
            curve: curve.into(),
            style: 0,
            channel,
            noise,
            impairment,
        }
    }

    /// The method and its settings.
    pub(crate) fn variant(&self) -> String {
        format!("{} {}", self.method, self.settings).trim().into()
    }

    /// Whether a grid's `baseline` of this name means it.
    pub(crate) fn goes_by(&self, name: &str) -> bool {
        self.curve == name || self.variant() == name
    }

    /// Whether the two lie on one curve of one chart.
    pub(crate) fn shares_curve(&self, other: &Self) -> bool {
        self.curve == other.curve && self.channel == other.channel
    }

    /// Its name, its variant or its curve, as a reader is shown it.
    pub(super) fn titled(&self, name: &str) -> String {
        let title = title_of(&self.method).zip(name.strip_prefix(&self.method));
        title.map_or(name.into(), |(title, rest)| format!("{title}{rest}"))
    }
}

pub(crate) fn title_of(method: &str) -> Option<&'static str> {
    TITLES
        .iter()
        .find(|title| title.0 == method)
        .map(|title| title.1)
}

/// The place of a curve among `curves`, in which each may come many times.
pub(crate) fn style_of<'a>(curve: &str, curves: impl Iterator<Item = &'a str>) -> usize {
    std::collections::HashSet::<_>::from_iter(curves.take_while(|other| *other != curve)).len()
}

pub(super) fn noise_words(noise: &Option<(String, f64)>) -> String {
    noise.as_ref().map_or(String::new(), |(source, snr_db)| {
        format!("{source} noise at {snr_db} dB")
    })
}

pub(super) fn impairment_words(
    Impairment {
        loss_percent,
        burst_ms,
        ber_percent,
    }: Impairment,
) -> String {
    match burst_ms {
        _ if ber_percent > 0.0 => format!("{ber_percent} % bit errors"),
        Some(burst_ms) => format!("{loss_percent} % lost in bursts of {burst_ms} ms"),
        None if loss_percent > 0.0 => format!("{loss_percent} % lost"),
        None => String::new(),
    }
}

/// Those that are not empty, with commas between.
pub(super) fn joined(words: [String; 2]) -> String {
    Vec::from_iter(words.into_iter().filter(|words| !words.is_empty())).join(", ")
}
