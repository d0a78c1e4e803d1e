//! Whether something on a page is good news.

/// How good a piece of news is. The worst one colours the verdict.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tone {
    Good,
    Caution,
    Bad,
}

impl Tone {
    /// Of a status, or of a closing's verdict.
    pub(super) fn of(word: &str) -> Self {
        match word {
            "optimal" | "completed" | "stable" | "holds" => Self::Good,
            "limit" | "redispatched" | "unchecked" | "not checked" => Self::Caution,
            _ => Self::Bad,
        }
    }

    pub(super) fn class(self) -> &'static str {
        ["good", "caution", "bad"][self as usize]
    }
}
