//! The connected parts of a graph.

/// For each node, the lowest of those that `links` connect it to.
pub fn components(nodes: usize, links: impl Iterator<Item = (usize, usize)>) -> Vec<usize> {
    fn root(lowest: &mut [usize], mut node: usize) -> usize {
        while lowest[node] != node {
            lowest[node] = lowest[lowest[node]];
            node = lowest[node];
        }
        node
    }
    let mut lowest: Vec<usize> = (0..nodes).collect();
    for (a, b) in links {
        let (a, b) = (root(&mut lowest, a), root(&mut lowest, b));
        lowest[a.max(b)] = a.min(b);
    }
    (0..nodes).map(|node| root(&mut lowest, node)).collect()
}
