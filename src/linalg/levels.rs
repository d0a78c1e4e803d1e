//! An LU factorisation with known pivots as flat lists of operations, for the same reason as `updates`.
//!
//! A level takes one step in each row that is ready for it. Every entry so meets the same
//! operations in the same order as row by row, and gets the same bits.

#[derive(Default)]
struct Level {
    /// An entry of L, its pivot, and its row.
    divisions: Vec<[u32; 3]>,
    /// An entry, and the two whose product it loses.
    subtractions: Vec<[u32; 3]>,
}

pub(super) struct Levels(Vec<Level>);

impl Levels {
    /// The pattern is row by row in pivot order, with rising columns.
    pub fn new(starts: &[usize], diagonals: &[usize], columns: &[u32]) -> Self {
        let (mut levels, mut entry_in_row) = (Vec::new(), vec![0; diagonals.len()]);
        // For each row, the first level that finds it finished.
        let mut finished: Vec<usize> = Vec::with_capacity(diagonals.len());
        for (row, &diagonal) in diagonals.iter().enumerate() {
            (starts[row]..starts[row + 1])
                .for_each(|at| entry_in_row[columns[at] as usize] = at as u32);
            let mut next = 0;
            for entry in starts[row]..diagonal {
                let pivot = columns[entry] as usize;
                next = finished[pivot].max(next) + 1;
                levels.resize_with(levels.len().max(next), Level::default);
                let Level { divisions, subtractions } = &mut levels[next - 1];
                divisions.push([entry, diagonals[pivot], row].map(|at| at as u32));
                let subtraction =
                    |at: usize| [entry_in_row[columns[at] as usize], entry as u32, at as u32];
                subtractions.extend((diagonals[pivot] + 1..starts[pivot + 1]).map(subtraction));
            }
            finished.push(next);
        }
        Self(levels)
    }

    /// Returns whether every multiplier is within its row's ceiling.
    pub fn eliminate(&self, values: &mut [f64], ceilings: &[f64]) -> bool {
        let mut suits = true;
        for Level { divisions, subtractions } in &self.0 {
            for &[entry, pivot, row] in divisions {
                values[entry as usize] /= values[pivot as usize];
                suits &= values[entry as usize].abs() <= ceilings[row as usize];
            }
            for &[entry, a, b] in subtractions {
                values[entry as usize] -= values[a as usize] * values[b as usize];
            }
        }
        suits
    }
}
