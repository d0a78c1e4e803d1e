//! The leaves of the parse tree, each with the text before it and its place in the tree.

use pest::Parser;

use crate::syntax::{Grammar, Rule};

pub struct Token<'a> {
    pub rule: Rule,
    pub text: &'a str,
    /// The white space and comments since the previous token.
    pub gap: &'a str,
    pub parent: Option<Rule>,
    /// How many nodes enclose it.
    pub depth: usize,
    /// How many of those also enclose the previous token: none at the start of a statement.
    pub shared_depth: usize,
}

impl Token<'_> {
    pub fn opens(&self) -> bool {
        matches!(self.rule, Rule::open_paren | Rule::open_square | Rule::open_brace)
    }

    pub fn closes(&self) -> bool {
        matches!(self.rule, Rule::close_paren | Rule::close_square | Rule::close_brace)
    }

    /// For each line of the gap, its comment or nothing. The first is the previous token's line.
    pub fn gap_lines(&self) -> impl Iterator<Item = &str> {
        self.gap.split('\n').map(str::trim)
    }
}

/// The last token is the end of the file, whose gap holds the final comments.
pub fn read(text: &str) -> Option<Vec<Token<'_>>> {
    // The generated parser recurses.
    let pairs = stacker::maybe_grow(6 << 20, 16 << 20, || Grammar::parse(Rule::file, text)).ok()?;
    let (mut tokens, mut enclosing) = (Vec::new(), Vec::new());
    let (mut leaf_start, mut previous_end, mut shared_depth) = (None, 0, 0);
    for event in pairs.tokens() {
        match event {
            pest::Token::Start { rule, pos } => {
                enclosing.push(rule);
                leaf_start = Some(pos.pos());
            }
            pest::Token::End { rule, pos } => {
                enclosing.pop();
                if let Some(start) = leaf_start.take() {
                    tokens.push(Token {
                        rule,
                        text: &text[start..pos.pos()],
                        gap: &text[previous_end..start],
                        parent: enclosing.last().copied(),
                        depth: enclosing.len(),
                        shared_depth,
                    });
                    previous_end = pos.pos();
                }
                shared_depth = enclosing.len();
            }
        }
    }
    Some(tokens)
}

/// Whether two files have the same tokens, in the same tree.
pub fn same(left: &[Token], right: &[Token]) -> bool {
    let alike = |(a, b): (&Token, &Token)| {
        (a.rule, a.text, a.parent, a.depth, a.shared_depth)
            == (b.rule, b.text, b.parent, b.depth, b.shared_depth)
    };
    left.len() == right.len() && left.iter().zip(right).all(alike)
}
