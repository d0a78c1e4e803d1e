//! The eigenvalues of a dense real matrix, and how much each state takes part in each.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{ComputeEigenvectors, evd_real, evd_scratch};
use faer::{Mat, Par};
use num_complex::Complex64;

pub struct Eigenpair {
    pub value: Complex64,
    /// For each state, the magnitude of its entry in the left vector times that in the right. They sum to 1.
    pub participation: Vec<f64>,
}

/// Of two conjugates, only the one above the axis. `None` if the iteration does not converge.
pub fn eigenpairs(columns: &[Vec<f64>], with_participation: bool) -> Option<Vec<Eigenpair>> {
    let size = columns.len();
    let (matrix, mut found) =
        (Mat::from_fn(size, size, |row, column| columns[column][row]), Vec::new());
    let (mut re, mut im) = (Diag::<f64>::zeros(size), Diag::<f64>::zeros(size));
    let [mut left, mut right] =
        [(); 2].map(|()| with_participation.then(|| Mat::<f64>::zeros(size, size)));
    let vectors =
        if with_participation { ComputeEigenvectors::Yes } else { ComputeEigenvectors::No };
    let mut scratch =
        MemBuffer::new(evd_scratch::<f64>(size, vectors, vectors, Par::Seq, Default::default()));
    let [to_left, to_right] = [&mut left, &mut right].map(|own| own.as_mut().map(Mat::as_mut));
    let stack = MemStack::new(&mut scratch);
    evd_real(
        matrix.as_ref(),
        re.as_mut(),
        im.as_mut(),
        to_left,
        to_right,
        Par::Seq,
        stack,
        Default::default(),
    )
    .ok()?;
    let mut at = 0;
    while at < size {
        // A pair keeps the real and the imaginary part of its vector in two columns.
        let width = if im[at] == 0.0 { 1 } else { 2 };
        let magnitude = |vectors: &Mat<f64>, row| {
            (at..at + width).fold(0.0, |sum: f64, own| sum.hypot(vectors[(row, own)]))
        };
        let mut participation = match (&left, &right) {
            (Some(left), Some(right)) => {
                (0..size).map(|row| magnitude(left, row) * magnitude(right, row)).collect()
            }
            _ => Vec::new(),
        };
        let total = participation.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        participation.iter_mut().for_each(|own| *own /= total);
        found.push(Eigenpair { value: Complex64::new(re[at], im[at].abs()), participation });
        at += width;
    }
    Some(found)
}
