use crate::Band;

/// Cuts samples that arrive in pieces of any size into whole frames.
#[derive(Debug)]
pub(crate) struct Framer {
    pending: Vec<f32>,
    frame_samples: usize,
}

impl Framer {
    pub(crate) fn new(band: Band) -> Self {
        let frame_samples = band.frame_samples();
        Self {
            pending: Vec::with_capacity(frame_samples),
            frame_samples,
        }
    }

    /// Calls `each` with every frame that `samples` complete.
    pub(crate) fn push(&mut self, mut samples: &[f32], mut each: impl FnMut(&[f32])) {
        while let Some((head, rest)) =
            samples.split_at_checked(self.frame_samples - self.pending.len())
        {
            self.pending.extend_from_slice(head);
            each(&self.pending);
            self.pending.clear();
            samples = rest;
        }
        self.pending.extend_from_slice(samples);
    }
}
