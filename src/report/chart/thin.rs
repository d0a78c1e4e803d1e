//! Fewer points, for the same picture.

/// Keeps both ends, and the lowest and the highest point of each of `buckets` runs of points.
pub fn keeping_peaks(points: &[(f64, f64)], buckets: usize) -> Vec<(f64, f64)> {
    if points.len() <= 2 * buckets {
        return points.to_vec();
    }
    let length = points.len().div_ceil(buckets);
    let by_height = |a: &usize, b: &usize| points[*a].1.total_cmp(&points[*b].1);
    let mut kept = vec![0, points.len() - 1];
    for start in (0..points.len()).step_by(length) {
        let run = start..points.len().min(start + length);
        kept.extend(run.clone().min_by(by_height).into_iter().chain(run.max_by(by_height)));
    }
    kept.sort_unstable();
    kept.dedup();
    kept.into_iter().map(|place| points[place]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spikes_of_one_point_survive() {
        let mut points: Vec<(f64, f64)> = (0..100_000).map(|x| (f64::from(x), 0.0)).collect();
        (points[31_337].1, points[31_338].1) = (9.0, -7.0);
        let thinned = keeping_peaks(&points, 100);
        assert!(thinned.len() <= 202 && thinned.is_sorted_by(|a, b| a.0 < b.0));
        for kept in [0, 31_337, 31_338, 99_999] {
            assert!(thinned.contains(&points[kept]));
        }
    }
}
