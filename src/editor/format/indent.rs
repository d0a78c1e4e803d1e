//! How far a line is indented: one level past the smallest construct that its break divides.

use super::tokens::Token;
use crate::syntax::Rule;

/// A node of the parse tree that is still open.
#[derive(Clone, Copy, Default)]
struct Node {
    /// The level at which it began.
    first_level: usize,
    /// The level after its latest break, at which its next child begins.
    level: usize,
    leads_line: bool,
}

#[derive(Default)]
pub struct Indenter {
    open: Vec<Node>,
    after_leading_else: bool,
}

impl Indenter {
    /// Takes every token in turn, and gives the level of those that start a line.
    pub fn advance(&mut self, token: &Token, starts_line: bool) -> usize {
        self.open.truncate(token.shared_depth);
        let level = self.open.last_mut().map_or(0, |node| {
            if starts_line {
                let is_branch = matches!(token.rule, Rule::kw_then | Rule::kw_else);
                let lines_up = token.closes() || (is_branch && node.leads_line);
                node.level = node.first_level + usize::from(!lines_up);
            }
            node.level
        });
        // An `else if` counts as leading its line, so that a chain of them stays in one column.
        let leads_line = starts_line || self.after_leading_else;
        self.open.resize(token.depth, Node { first_level: level, level, leads_line });
        self.after_leading_else = starts_line && token.rule == Rule::kw_else;
        level
    }
}
