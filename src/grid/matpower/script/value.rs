//! The values that a case file can hold, and arithmetic on them.

#[derive(Debug, Clone, PartialEq)]
pub enum Value {
    Numbers(Matrix),
    Text(String),
    /// A cell array, by rows.
    Cells(Vec<Vec<Entry>>),
}

#[derive(Debug, Clone, PartialEq)]
pub enum Entry {
    Number(f64),
    Text(String),
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Matrix {
    pub rows: usize,
    pub columns: usize,
    /// Row after row.
    pub data: Vec<f64>,
    /// The source line of each row of a literal; empty for a computed matrix.
    pub lines: Vec<usize>,
}

impl Value {
    pub fn scalar(value: f64) -> Self {
        Self::Numbers(Matrix::row(vec![value]))
    }

    pub fn as_scalar(&self) -> Option<f64> {
        match self {
            Self::Numbers(matrix) => matrix.as_scalar(),
            _ => None,
        }
    }

    /// Roughly the cost of a copy, counted in numbers.
    pub fn size(&self) -> usize {
        let entry_size = |entry: &Entry| match entry {
            Entry::Number(_) => 4,
            Entry::Text(text) => 4 + text.len(),
        };
        match self {
            Self::Numbers(matrix) => matrix.data.len(),
            Self::Text(text) => text.len(),
            Self::Cells(rows) => rows.iter().flatten().map(entry_size).sum(),
        }
    }
}

impl Matrix {
    pub fn row(data: Vec<f64>) -> Self {
        Self { rows: 1, columns: data.len(), data, lines: Vec::new() }
    }

    pub fn as_scalar(&self) -> Option<f64> {
        (self.data.len() == 1).then(|| self.data[0])
    }

    pub fn map(mut self, function: impl Fn(f64) -> f64) -> Self {
        self.data.iter_mut().for_each(|value| *value = function(*value));
        self
    }

    /// Element by element, with a single number standing for all. `None` if the sizes differ.
    pub fn combine(mut self, other: Self, operation: fn(f64, f64) -> f64) -> Option<Self> {
        if let Some(right) = other.as_scalar() {
            return Some(self.map(|left| operation(left, right)));
        }
        if let Some(left) = self.as_scalar() {
            return Some(other.map(|right| operation(left, right)));
        }
        if (self.rows, self.columns) != (other.rows, other.columns) {
            return None;
        }
        for (left, right) in self.data.iter_mut().zip(other.data) {
            *left = operation(*left, right);
        }
        Some(self)
    }

    pub fn transposed(&self) -> Self {
        let source = |offset| offset % self.rows * self.columns + offset / self.rows;
        let data = (0..self.data.len()).map(|offset| self.data[source(offset)]).collect();
        Self { rows: self.columns, columns: self.rows, data, lines: Vec::new() }
    }
}

/// Rows and columns of a matrix, counted from 0 and known to be in range.
pub struct Selection {
    pub rows: Vec<usize>,
    pub columns: Vec<usize>,
}

impl Selection {
    pub fn size(&self) -> usize {
        self.rows.len().saturating_mul(self.columns.len())
    }

    fn offsets(&self, width: usize) -> impl Iterator<Item = usize> {
        self.rows.iter().flat_map(move |row| self.columns.iter().map(move |c| row * width + c))
    }

    pub fn read(&self, matrix: &Matrix) -> Matrix {
        let data = self.offsets(matrix.columns).map(|offset| matrix.data[offset]).collect();
        Matrix { rows: self.rows.len(), columns: self.columns.len(), data, lines: Vec::new() }
    }

    /// Stores `values`, or returns false if their shape does not fit.
    pub fn write(&self, matrix: &mut Matrix, values: &Matrix) -> bool {
        let shape = (self.rows.len(), self.columns.len());
        let both_vectors = shape.0.min(shape.1) == 1 && values.rows.min(values.columns) == 1;
        let fits = values.data.len() == 1
            || shape == (values.rows, values.columns)
            || (both_vectors && self.size() == values.data.len());
        if fits {
            for (offset, &value) in self.offsets(matrix.columns).zip(values.data.iter().cycle()) {
                matrix.data[offset] = value;
            }
        }
        fits
    }
}
