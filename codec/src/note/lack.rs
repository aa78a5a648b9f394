//! What a note lacks, and how to say it.

use std::fmt;

/// Runs of missing packets that a message names. It counts the rest.
const NAMED_RUNS: usize = 12;

/// The packets of speech that are missing from a note, and that no spare ones made up for.
///
/// It reads as a warning: `packets 2 and 5 to 7 of 9 are missing`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lack {
    /// Their numbers, counted from 1.
    pub missing: Vec<usize>,
    /// The note's packets of speech. It is unknown if the first, the last and all spare ones are
    /// missing, and any after those in `missing` may then be missing too.
    pub count: Option<usize>,
}

impl fmt::Display for Lack {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let runs = Vec::from_iter(self.missing.chunk_by(|a, b| a + 1 == *b));
        let (named, rest) = runs.split_at(runs.len().min(NAMED_RUNS));
        let mut parts = Vec::from_iter(named.iter().flat_map(|run| match run {
            [first, _, .., last] => vec![format!("{first} to {last}")],
            _ => run.iter().map(usize::to_string).collect(),
        }));
        if !rest.is_empty() {
            parts.push(format!("{} more", rest.concat().len()));
        }
        if self.count.is_none() {
            parts.push("any later ones".into());
        }
        let last = parts.pop().unwrap_or_default();
        let total = self
            .count
            .map(|count| format!(" of {count}"))
            .unwrap_or_default();
        match (parts.is_empty(), self.missing.len()) {
            (true, 1) => write!(f, "packet {last}{total} is missing"),
            (true, _) => write!(f, "packets {last}{total} are missing"),
            _ => write!(
                f,
                "packets {} and {last}{total} are missing",
                parts.join(", ")
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn missing_packets_are_named_in_runs() {
        let said = |missing: &[usize], count| {
            Lack {
                missing: missing.to_vec(),
                count,
            }
            .to_string()
        };
        assert_eq!(said(&[2], Some(3)), "packet 2 of 3 is missing");
        assert_eq!(said(&[2, 3, 4], Some(5)), "packets 2 to 4 of 5 are missing");
        assert_eq!(
            said(&[1, 2, 5, 6, 7], Some(9)),
            "packets 1, 2 and 5 to 7 of 9 are missing"
        );
        assert_eq!(
            said(&[1, 3], None),
            "packets 1, 3 and any later ones are missing"
        );
        let odd = Vec::from_iter((1..30).step_by(2));
        assert!(said(&odd, Some(30)).ends_with("21, 23 and 3 more of 30 are missing"));
    }
}
