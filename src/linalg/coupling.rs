//! How strongly a constraint depends on a variable.

pub const UNPAIRED: u32 = u32::MAX;

/// Eliminating an unknown with more neighbours than this may cause much fill, so the ordering must choose when.
pub const FEW_NEIGHBOURS: u32 = 12;

/// A constraint's slope by a variable.
#[derive(Clone, Copy)]
pub struct Coupling {
    pub row: u32,
    pub column: u32,
    pub value: f32,
    /// A variable pressed against its bound has a huge diagonal. It cannot move, so it is a poor partner.
    pub mobility: f32,
}

impl Coupling {
    pub fn strength(&self) -> f32 {
        self.value.abs() * self.mobility
    }
}
