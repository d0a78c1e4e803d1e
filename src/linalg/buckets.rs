//! A counting sort.

/// Groups `0..keys.len()` by key, keeping their order: the members of key `k` are `order[starts[k]..starts[k + 1]]`.
pub struct Buckets {
    pub starts: Vec<u32>,
    pub order: Vec<u32>,
}

impl Buckets {
    pub fn new(keys: &[u32], buckets: usize) -> Self {
        let mut starts = vec![0u32; buckets + 2];
        keys.iter().for_each(|key| starts[*key as usize + 2] += 1);
        (2..starts.len()).for_each(|k| starts[k] += starts[k - 1]);
        let mut order = vec![0; keys.len()];
        for (item, key) in (0..).zip(keys) {
            let next = &mut starts[*key as usize + 1];
            order[*next as usize] = item;
            *next += 1;
        }
        starts.pop();
        Self { starts, order }
    }

    pub fn range(&self, key: usize) -> std::ops::Range<usize> {
        self.starts[key] as usize..self.starts[key + 1] as usize
    }

    pub fn members(&self, key: usize) -> &[u32] {
        &self.order[self.range(key)]
    }
}
