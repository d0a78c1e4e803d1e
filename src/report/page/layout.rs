//! Places a graph's nodes so that distances on the page follow distances along the edges.
//!
//! Stress is lowered one pair of nodes at a time, with a shrinking step. The order of the pairs is
//! shuffled from a fixed seed, so a grid always gets the same drawing.

use std::collections::VecDeque;

const SWEEPS: i32 = 30;
const LAST_STEP: f64 = 0.1;
/// Nodes closer than this, in edges, are pushed apart at the end.
const ELBOW_ROOM: f64 = 0.62;

pub type Point = [f64; 2];

/// An edge is about 1 long. The longer side runs across, and the least coordinates are 0.
pub fn place(nodes: usize, edges: &[(usize, usize)]) -> Vec<Point> {
    let mut random = Xorshift(0x9E37_79B9_7F4A_7C15);
    let mut points: Vec<Point> = (0..nodes)
        .map(|_| [0; 2].map(|_| random.below(1 << 20) as f64 / f64::from(1 << 20)))
        .collect();
    let mut pairs = distances(nodes, edges);
    let first_step = pairs.iter().map(|(.., distance)| distance * distance).fold(1.0, f64::max);
    for place in 1..pairs.len() {
        pairs.swap(place, random.below(place + 1));
    }
    for sweep in 0..SWEEPS {
        let step =
            first_step * (LAST_STEP / first_step).powf(f64::from(sweep) / f64::from(SWEEPS - 1));
        let turn = random.below(pairs.len().max(1));
        pairs.rotate_left(turn);
        for &(a, b, distance) in &pairs {
            let share = (step / (distance * distance)).min(1.0);
            adjust(&mut points, a, b, |length| length + share * (distance - length));
        }
    }
    // Stress lets branches that are far apart in the graph lie on top of each other.
    for _ in 0..SWEEPS / 3 {
        pairs
            .iter()
            .for_each(|&(a, b, _)| adjust(&mut points, a, b, |length| length.max(ELBOW_ROOM)));
    }
    lay_flat(&mut points);
    points
}

/// Moves two nodes equally along the line between them, to change its length.
fn adjust(points: &mut [Point], a: usize, b: usize, wanted: impl Fn(f64) -> f64) {
    let apart = [points[a][0] - points[b][0], points[a][1] - points[b][1]];
    let length = (apart[0] * apart[0] + apart[1] * apart[1]).sqrt().max(1e-9);
    let share = (wanted(length) - length) / (2.0 * length);
    for axis in 0..2 {
        points[a][axis] += share * apart[axis];
        points[b][axis] -= share * apart[axis];
    }
}

/// The number of edges between each pair of nodes.
fn distances(nodes: usize, edges: &[(usize, usize)]) -> Vec<(usize, usize, f64)> {
    let mut neighbours = vec![Vec::new(); nodes];
    for &(a, b) in edges {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }
    let mut pairs = Vec::new();
    for source in 0..nodes {
        let (mut hops, mut queue) = (vec![None; nodes], VecDeque::from([(source, 0u32)]));
        while let Some((node, distance)) = queue.pop_front() {
            if hops[node].is_none() {
                hops[node] = Some(distance);
                queue.extend(neighbours[node].iter().map(|next| (*next, distance + 1)));
            }
        }
        pairs.extend((0..source).map(|node| (source, node, hops[node])));
    }
    // Separate islands are kept apart, but not so far that they leave the page empty.
    let between_islands =
        pairs.iter().filter_map(|(.., hops)| *hops).max().unwrap_or(0) * 3 / 4 + 2;
    pairs
        .into_iter()
        .map(|(a, b, hops)| (a, b, f64::from(hops.unwrap_or(between_islands))))
        .collect()
}

/// Turns the principal axis to the horizontal, and moves the corner to the origin.
fn lay_flat(points: &mut [Point]) {
    let [mean_x, mean_y] = [0, 1]
        .map(|axis| points.iter().map(|point| point[axis]).sum::<f64>() / points.len() as f64);
    let centred = || points.iter().map(|[x, y]| (x - mean_x, y - mean_y));
    let skew: f64 = centred().map(|(x, y)| 2.0 * x * y).sum();
    let stretch: f64 = centred().map(|(x, y)| x * x - y * y).sum();
    let (sin, cos) = (skew.atan2(stretch) / 2.0).sin_cos();
    for point in points.iter_mut() {
        *point = [cos * point[0] + sin * point[1], cos * point[1] - sin * point[0]];
    }
    for axis in 0..2 {
        let least = points.iter().map(|point| point[axis]).fold(f64::INFINITY, f64::min);
        points.iter_mut().for_each(|point| point[axis] -= least);
    }
}

struct Xorshift(u64);

impl Xorshift {
    fn below(&mut self, bound: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (self.0 % bound as u64) as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn apart(a: Point, b: Point) -> f64 {
        (a[0] - b[0]).hypot(a[1] - b[1])
    }

    #[test]
    fn a_ring_is_untangled_the_same_way_each_time() {
        let edges: Vec<(usize, usize)> = (0..24).map(|node| (node, (node + 1) % 24)).collect();
        let points = place(24, &edges);
        assert_eq!(points, place(24, &edges));
        for node in 0..12 {
            assert!((0.8..1.5).contains(&apart(points[node], points[node + 1])));
            assert!(apart(points[node], points[node + 12]) > 8.0);
        }
    }

    #[test]
    fn a_chain_lies_across_the_page() {
        let points = place(4, &[(0, 1), (1, 2), (2, 3)]);
        assert!(points.iter().all(|[_, y]| *y < 0.5), "{points:?}");
        assert!(((points[0][0] - points[3][0]).abs() - 3.0).abs() < 0.1);
    }

    #[test]
    fn lone_nodes_have_places_of_their_own() {
        assert_eq!((place(0, &[]), place(1, &[(0, 0)])), (vec![], vec![[0.0, 0.0]]));
        let points = place(3, &[(0, 1)]);
        assert!(apart(points[0], points[2]).min(apart(points[1], points[2])) > 1.5);
    }
}
