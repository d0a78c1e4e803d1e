//! The indices of a checked model's tables.

index_vec::define_index_type! {
    pub struct DeclId = u32;
}

index_vec::define_index_type! {
    /// A file.
    pub struct ScopeId = u32;
}

index_vec::define_index_type! {
    pub struct ConstraintId = u32;
}

/// Something for each declaration.
pub type Decls<T> = index_vec::IndexVec<DeclId, T>;

impl ScopeId {
    /// The file that the user named.
    pub const ROOT: Self = Self::from_raw_unchecked(0);
}
