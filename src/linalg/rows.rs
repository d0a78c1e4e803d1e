//! Sums of long rows, in the widest vectors that the processor has.

/// A row's length is a multiple of this.
const NARROW: usize = 8;
/// As many numbers as stay in registers while a sum is taken.
const WIDE: usize = 32;

/// A dense matrix, row by row, each padded with zeros.
#[derive(Default)]
pub struct Rows {
    pub stride: usize,
    pub values: Vec<f64>,
}

/// Work that treats every column alike, so that it can be done on a few at a time.
pub trait ColumnWork {
    fn on<const N: usize>(&mut self, first: usize);
}

/// Runs a closure, which must be `#[inline(always)]`, compiled for the processor's widest vectors.
/// Nothing is fused, so the rounding is the same on any processor.
pub fn vectorised<T>(work: impl FnMut() -> T) -> T {
    // Passed to `dispatch` as it is, the closure would be called through a shim that is not inlined.
    struct Work<F>(F);
    impl<T, F: FnMut() -> T> pulp::WithSimd for Work<F> {
        type Output = T;
        #[inline(always)]
        fn with_simd<S: pulp::Simd>(mut self, _: S) -> T {
            (self.0)()
        }
    }
    pulp::Arch::new().dispatch(Work(work))
}

pub fn across_columns(stride: usize, mut work: impl ColumnWork) {
    vectorised(
        #[inline(always)]
        || {
            let wide_end = stride - stride % WIDE;
            for first in (0..wide_end).step_by(WIDE) {
                work.on::<WIDE>(first);
            }
            for first in (wide_end..stride).step_by(NARROW) {
                work.on::<NARROW>(first);
            }
        },
    );
}

#[inline(always)]
pub fn add_multiple(target: &mut [f64], factor: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(target, source)| *target += factor * source);
}

/// The same for rows of [`Rows`], whose length leaves no remainder to test for.
#[inline(always)]
pub fn add_padded_multiple(target: &mut [f64], factor: f64, source: &[f64]) {
    let pieces = target.as_chunks_mut::<NARROW>().0.iter_mut().zip(source.as_chunks::<NARROW>().0);
    for (target, source) in pieces {
        *target = std::array::from_fn(|at| target[at] + factor * source[at]);
    }
}

impl Rows {
    pub fn zeros(rows: usize, width: usize) -> Self {
        let stride = width.next_multiple_of(NARROW).max(NARROW);
        Self { stride, values: vec![0.0; rows * stride] }
    }

    pub fn row(&self, row: usize) -> &[f64] {
        &self.values[row * self.stride..][..self.stride]
    }

    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.values[row * self.stride..][..self.stride]
    }

    pub fn view(&self, rows: usize) -> faer::MatRef<'_, f64> {
        faer::MatRef::from_row_major_slice(&self.values[..rows * self.stride], rows, self.stride)
    }

    #[inline(always)]
    pub(super) fn piece<const N: usize>(&self, row: usize, first: usize) -> [f64; N] {
        let mut piece = [0.0; N];
        piece.copy_from_slice(&self.values[row * self.stride + first..][..N]);
        piece
    }

    /// `total` plus the same piece of each row of `terms`, times its factor.
    #[inline(always)]
    pub(super) fn add_pieces<const N: usize>(
        &self,
        mut total: [f64; N],
        first: usize,
        terms: impl Iterator<Item = (usize, f64)>,
    ) -> [f64; N] {
        for (row, factor) in terms {
            let piece = &self.values[row * self.stride + first..][..N];
            for column in 0..N {
                total[column] += factor * piece[column];
            }
        }
        total
    }

    /// Adds to `target` each row of `terms`, times its factor.
    pub fn add_to(&self, target: &mut [f64], terms: &[(usize, f64)]) {
        struct Sum<'a>(&'a Rows, &'a mut [f64], &'a [(usize, f64)]);
        impl ColumnWork for Sum<'_> {
            #[inline(always)]
            fn on<const N: usize>(&mut self, first: usize) {
                let total = self.0.add_pieces([0.0; N], first, self.2.iter().copied());
                add_multiple(&mut self.1[first..][..N], 1.0, &total);
            }
        }
        if !terms.is_empty() {
            across_columns(self.stride, Sum(self, target, terms));
        }
    }
}
