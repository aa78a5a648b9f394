use super::{add_scaled, difference};

/// Values at evenly spaced instants, of which there is at least one. Times are in samples.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Track<T> {
    pub(crate) first: f64,
    pub(crate) hop: f64,
    pub(crate) items: Vec<T>,
}

/// The fundamental frequency in Hz, where the speech is voiced.
pub(crate) type Pitch = Track<Option<f64>>;

impl<T> Track<T> {
    /// Calls `measure` for every `hop` of a recording of `length` samples.
    pub(crate) fn measure(length: usize, hop: usize, measure: impl FnMut(f64) -> T) -> Self {
        let times = (0..=length).step_by(hop).map(|time| time as f64);
        Self {
            first: 0.0,
            hop: hop as f64,
            items: times.map(measure).collect(),
        }
    }

    pub(crate) fn timed(&self) -> impl Iterator<Item = (f64, &T)> {
        (0..)
            .map(|index| self.first + f64::from(index) * self.hop)
            .zip(&self.items)
    }

    pub(crate) fn map<U>(&self, mut convert: impl FnMut(&T) -> U) -> Track<U> {
        self.map_timed(|_, item| convert(item))
    }

    pub(crate) fn map_timed<U>(&self, mut convert: impl FnMut(f64, &T) -> U) -> Track<U> {
        let items = self
            .timed()
            .map(|(time, item)| convert(time, item))
            .collect();
        Track {
            first: self.first,
            hop: self.hop,
            items,
        }
    }

    /// The items on both sides of `time`, and how far it has come from the first to the second.
    fn around(&self, time: f64) -> (&T, &T, f64) {
        let last = self.items.len() - 1;
        let position = ((time - self.first) / self.hop).clamp(0.0, last as f64);
        let index = position as usize;
        (
            &self.items[index],
            &self.items[last.min(index + 1)],
            position - index as f64,
        )
    }

    pub(crate) fn nearest(&self, time: f64) -> &T {
        let (before, after, share) = self.around(time);
        if share < 0.5 { before } else { after }
    }
}

impl Track<Vec<f64>> {
    pub(crate) fn at(&self, time: f64) -> Vec<f64> {
        let (before, after, share) = self.around(time);
        before
            .iter()
            .zip(after)
            .map(|(a, b)| a + share * (b - a))
            .collect()
    }

    /// Calls `visit` with each sample of `signal` and the values interpolated to its time.
    pub(crate) fn along(&self, signal: &mut [f64], mut visit: impl FnMut(&mut f64, &[f64])) {
        let length = signal.len();
        let corners = self
            .timed()
            .map(|(time, _)| length.min(time.ceil() as usize));
        let mut start = 0;
        for end in corners.chain([length]) {
            let mut values = self.at(start as f64);
            let change = difference(&self.at(end as f64), &values);
            let step = 1.0 / (end - start) as f64;
            for sample in &mut signal[start..end] {
                visit(sample, &values);
                add_scaled(&mut values, &change, step);
            }
            start = end;
        }
    }
}

impl Pitch {
    pub(crate) fn f0_hz_at(&self, time: f64) -> Option<f64> {
        match self.around(time) {
            (Some(before), Some(after), share) => Some(before + share * (after - before)),
            _ => *self.nearest(time),
        }
    }
}
