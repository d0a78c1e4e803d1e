//! Bus admittance, islands and Kron reduction. Buses are positions here, counted from 0.

use nalgebra::DMatrix;
use num_complex::Complex64;
use sprs::{CsMat, TriMat};

use super::Line;
use crate::linalg::SparseLu;

/// One per unit at a terminal causing more than this inside a block means that the block is singular.
const LARGEST_VOLTAGE: f64 = 1e10;

/// For each bus, the first bus of its island.
pub fn islands(buses: usize, links: impl Iterator<Item = (usize, usize)>) -> Vec<usize> {
    crate::linalg::components(buses, links)
}

/// At its `from` end, at its `to` end, and from each of those to the other.
pub(super) fn branch_admittances(line: &Line) -> [Complex64; 4] {
    let (series, ratio) =
        (Complex64::new(line.r, line.x).inv(), Complex64::from_polar(line.tap, line.shift));
    let end = series + Complex64::new(0.0, line.b / 2.0);
    [
        end / ratio.norm_sqr() + Complex64::new(line.g_from, line.b_from),
        end + Complex64::new(line.g_to, line.b_to),
        -series / ratio.conj(),
        -series / ratio,
    ]
}

/// The bus admittance matrix, from each bus's shunt and each line with its two ends.
pub fn admittance(shunts: &[Complex64], lines: &[(usize, usize, Line)]) -> CsMat<Complex64> {
    let mut matrix = TriMat::new((shunts.len(), shunts.len()));
    shunts.iter().enumerate().for_each(|(bus, shunt)| matrix.add_triplet(bus, bus, *shunt));
    for &(from, to, ref line) in lines {
        let places = [(from, from), (to, to), (from, to), (to, from)];
        for ((row, column), entry) in places.into_iter().zip(branch_admittances(line)) {
            matrix.add_triplet(row, column, entry);
        }
    }
    matrix.to_csr()
}

/// A node that a reduction keeps.
#[derive(Clone, Copy)]
pub enum Terminal {
    At(usize),
    /// A new node, joined to a bus by this admittance.
    Behind(usize, Complex64),
}

/// Eliminates every other bus. Buses with no path to a terminal have no effect. The error lists a singular block.
pub fn kron(
    matrix: &CsMat<Complex64>,
    terminals: &[Terminal],
) -> Result<DMatrix<Complex64>, Vec<usize>> {
    let buses = matrix.rows();
    let mut entries: Vec<(usize, usize, Complex64)> =
        matrix.iter().map(|(value, (row, column))| (row, column, *value)).collect();
    let mut kept = vec![None; buses + terminals.len()];
    for (place, terminal) in terminals.iter().enumerate() {
        match *terminal {
            Terminal::At(bus) => kept[bus] = Some(place),
            Terminal::Behind(bus, link) => {
                let node = buses + place;
                kept[node] = Some(place);
                entries.extend([
                    (node, node, link),
                    (bus, bus, link),
                    (node, bus, -link),
                    (bus, node, -link),
                ]);
            }
        }
    }
    let inner =
        entries.iter().filter(|(row, column, _)| kept[*row].is_none() && kept[*column].is_none());
    let block_of = islands(kept.len(), inner.map(|(row, column, _)| (*row, *column)));
    let mut blocks: Vec<Block> = (0..kept.len()).map(|_| Block::default()).collect();
    let mut local = vec![0; kept.len()];
    for bus in (0..buses).filter(|bus| kept[*bus].is_none()) {
        local[bus] = blocks[block_of[bus]].buses.len();
        blocks[block_of[bus]].buses.push(bus);
    }
    let mut reduced = DMatrix::from_element(terminals.len(), terminals.len(), Complex64::ZERO);
    for (row, column, value) in entries {
        match (kept[row], kept[column]) {
            (Some(row), Some(column)) => reduced[(row, column)] += value,
            (Some(terminal), None) => {
                blocks[block_of[column]].outgoing.push((terminal, local[column], value))
            }
            (None, Some(terminal)) => {
                blocks[block_of[row]].incoming.push((terminal, local[row], value))
            }
            (None, None) => blocks[block_of[row]].inner.push((local[row], local[column], value)),
        }
    }
    for mut block in blocks.into_iter().filter(|block| !block.incoming.is_empty()) {
        block.eliminate(&mut reduced).ok_or(block.buses)?;
    }
    Ok(reduced)
}

/// Eliminated buses that are joined to one another, and their couplings as (terminal, bus, admittance).
#[derive(Default)]
struct Block {
    buses: Vec<usize>,
    inner: Vec<(usize, usize, Complex64)>,
    incoming: Vec<(usize, usize, Complex64)>,
    outgoing: Vec<(usize, usize, Complex64)>,
}

impl Block {
    fn eliminate(&mut self, reduced: &mut DMatrix<Complex64>) -> Option<()> {
        // Each complex entry is a 2 by 2 real block.
        let real = |&(row, column, y): &(usize, usize, Complex64)| {
            [(0, 0, y.re), (0, 1, -y.im), (1, 0, y.im), (1, 1, y.re)]
                .map(|(i, j, value)| (2 * row + i, 2 * column + j, value))
        };
        let mut factors = SparseLu::new(
            2 * self.buses.len(),
            &self.inner.iter().flat_map(real).collect::<Vec<_>>(),
        )?;
        self.incoming.sort_by_key(|(terminal, ..)| *terminal);
        for couplings in self.incoming.chunk_by(|a, b| a.0 == b.0) {
            let mut voltages = vec![0.0; factors.size()];
            for (_, bus, y) in couplings {
                voltages[2 * bus] += y.re;
                voltages[2 * bus + 1] += y.im;
            }
            // These are the bus voltages that one per unit at the terminal causes.
            if !factors.solve(&mut voltages)
                || voltages.iter().any(|voltage| voltage.abs() > LARGEST_VOLTAGE)
            {
                return None;
            }
            for (terminal, bus, y) in &self.outgoing {
                reduced[(*terminal, couplings[0].0)] -=
                    y * Complex64::new(voltages[2 * bus], voltages[2 * bus + 1]);
            }
        }
        Some(())
    }
}
