/// Random loss of the stream's 40 ms packets. With one seed, all methods lose the same moments.
#[derive(Clone, Copy)]
pub(crate) struct Loss {
    pub(crate) percent: f64,
    pub(crate) seed: u64,
}

impl Loss {
    pub(crate) const NONE: Self = Self {
        percent: 0.0,
        seed: 0,
    };

    /// Whether each packet in turn is lost.
    pub(super) fn packets(self) -> impl Iterator<Item = bool> {
        let mut rng = fastrand::Rng::with_seed(self.seed);
        std::iter::repeat_with(move || 100.0 * rng.f64() < self.percent)
    }
}
