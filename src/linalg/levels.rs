//! An LU factorisation with known pivots as flat lists of operations, for the same reason as `updates`.
//!
//! The pivots of one level do not affect one another.

#[derive(Clone, Default)]
struct Level {
    /// An entry of L, its pivot, and its row.
    divisions: Vec<[u32; 3]>,
    /// An entry, and the two whose product it loses.
    subtractions: Vec<[u32; 3]>,
}

#[derive(Clone)]
pub(super) struct Levels(Vec<Level>);

impl Levels {
    /// The pattern is row by row in pivot order, with rising columns.
    pub fn new(starts: &[usize], diagonals: &[usize], columns: &[u32]) -> Self {
        let (mut depths, mut levels) = (vec![0; diagonals.len()], Vec::new());
        let mut entry_in_row = vec![0; diagonals.len()];
        let upper = |row: usize| diagonals[row] + 1..starts[row + 1];
        for (row, &diagonal) in diagonals.iter().enumerate() {
            (starts[row]..starts[row + 1])
                .for_each(|at| entry_in_row[columns[at] as usize] = at as u32);
            for entry in starts[row]..diagonal {
                let pivot = columns[entry] as usize;
                depths[row] = depths[row].max(depths[pivot] + 1);
                let Level { divisions, subtractions } = &mut levels[depths[pivot]];
                divisions.push([entry as u32, diagonals[pivot] as u32, row as u32]);
                let subtraction =
                    |at: usize| [entry_in_row[columns[at] as usize], entry as u32, at as u32];
                subtractions.extend(upper(pivot).map(subtraction));
            }
            let own = depths[row];
            levels.resize_with(levels.len().max(own + 1), Level::default);
            for later in upper(row).map(|at| columns[at] as usize) {
                depths[later] = depths[later].max(own + 1);
            }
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
