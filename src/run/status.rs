//! The words for how a run ended.

/// How a solve or a simulation ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// A local optimum that satisfies the model's constraints.
    Optimal,
    /// A search for the least violation of the constraints converged, on a point that misses them.
    Infeasible,
    /// The objective improves without end.
    Unbounded,
    /// A limit on time or iterations came first, or the solve stalled.
    Limit,
    /// The solver could not go on.
    Failed,
    /// A simulation reached its end.
    Completed,
}

impl Status {
    pub(crate) fn word(self) -> &'static str {
        ["optimal", "infeasible", "unbounded", "limit", "failed", "completed"][self as usize]
    }

    /// A sweep that is `incomplete` has met a limit.
    pub(crate) fn of_word(word: &str) -> Self {
        let others =
            [Self::Optimal, Self::Infeasible, Self::Unbounded, Self::Failed, Self::Completed];
        others.into_iter().find(|own| own.word() == word).unwrap_or(Self::Limit)
    }

    pub(crate) fn is_success(self) -> bool {
        matches!(self, Self::Optimal | Self::Completed)
    }
}
