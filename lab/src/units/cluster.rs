//! k-means. The paper clusters by the states of a recogniser, which would need transcripts.

use rayon::prelude::*;

use super::nearest;
use crate::corpus::spread;
use crate::dsp::add_scaled;

/// By then few points still change their cluster.
const ROUNDS: usize = 12;

/// At most `count` clusters, none empty, each as its mean and the indices of its points.
pub(super) fn k_means(points: &[&Vec<f64>], count: usize) -> Vec<(Vec<f64>, Vec<usize>)> {
    let mut clusters: Vec<_> = spread(points.len(), count)
        .map(|index| (points[index].clone(), Vec::new()))
        .collect();
    for _ in 0..ROUNDS {
        let homes: Vec<usize> = points
            .par_iter()
            .map(|point| nearest(clusters.iter().map(|c| &c.0), point))
            .collect();
        clusters.iter_mut().for_each(|(_, members)| members.clear());
        homes
            .iter()
            .enumerate()
            .for_each(|(index, home)| clusters[*home].1.push(index));
        clusters.retain(|(_, members)| !members.is_empty());
        for (centre, members) in &mut clusters {
            centre.fill(0.0);
            members
                .iter()
                .for_each(|index| add_scaled(centre, points[*index], 1.0 / members.len() as f64));
        }
    }
    clusters
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_groups_even_from_a_start_inside_one() {
        let points = [9.0, 0.0, 11.0, 10.0, 2.0, 10.0].map(|x| vec![x]);
        let clusters = k_means(&points.each_ref(), 2);
        assert_eq!(
            clusters,
            [(vec![1.0], vec![1, 4]), (vec![10.0], vec![0, 2, 3, 5])]
        );
    }
}
