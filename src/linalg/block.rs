//! Arithmetic on 2 by 2 blocks. A block is one 256-bit vector.

/// Row by row.
pub type Block = [f64; 4];

/// Whether a pivot's second half is padding, and whether its first is a constraint.
pub type Shape = (bool, bool);

/// Stands in for a pivot that is exactly 0; iterative refinement removes its effect.
const REGULARISATION: f64 = 1e-9;

#[inline(always)]
pub fn product(a: &Block, b: &Block) -> Block {
    [
        a[0] * b[0] + a[1] * b[2],
        a[0] * b[1] + a[1] * b[3],
        a[2] * b[0] + a[3] * b[2],
        a[2] * b[1] + a[3] * b[3],
    ]
}

#[inline(always)]
pub fn subtract(from: &mut Block, amount: Block) {
    *from = [from[0] - amount[0], from[1] - amount[1], from[2] - amount[2], from[3] - amount[3]];
}

/// The inverse of a symmetric pivot, and how many of its eigenvalues are negative.
pub fn invert([mut a, upper, lower, mut d]: Block, (padded, constraint): Shape) -> (Block, usize) {
    if padded {
        let a = if a != 0.0 {
            a
        } else if constraint {
            -REGULARISATION
        } else {
            REGULARISATION
        };
        return ([1.0 / a, 0.0, 0.0, 0.0], usize::from(a < 0.0));
    }
    let b = (upper + lower) / 2.0;
    if a * d == b * b {
        (a, d) = (a + REGULARISATION * (1.0 + a.abs()), d - REGULARISATION * (1.0 + d.abs()));
    }
    let determinant = a * d - b * b;
    let negatives = if determinant < 0.0 { 1 } else { 2 * usize::from(a < 0.0) };
    ([d / determinant, -b / determinant, -b / determinant, a / determinant], negatives)
}
