//! Whether a space separates two tokens on one line.

use super::tokens::Token;
use crate::syntax::Rule;

pub fn between(left: &Token, right: &Token) -> bool {
    let is_block = |brace: &Token| {
        matches!(
            brace.parent,
            Some(Rule::network | Rule::equipment | Rule::component | Rule::interface)
        )
    };
    match (left.rule, right.rule) {
        // Joined, the dot would become part of another token.
        (Rule::digits, Rule::dot) => true,
        (Rule::digits, Rule::range) => left.text.ends_with('.'),
        (Rule::open_brace, Rule::close_brace) => false,
        (Rule::open_brace, _) => is_block(left),
        (_, Rule::close_brace) => is_block(right),
        (Rule::open_paren | Rule::open_square | Rule::negate | Rule::positive, _) => false,
        (_, Rule::close_paren | Rule::close_square | Rule::comma | Rule::colon) => false,
        (Rule::dot | Rule::power | Rule::range, _) | (_, Rule::dot | Rule::power | Rule::range) => {
            false
        }
        (_, Rule::open_paren) => {
            !matches!(right.parent, Some(Rule::arguments | Rule::fn_decl | Rule::component))
        }
        (Rule::kw_part, Rule::open_square) => true,
        (_, Rule::open_square) => !matches!(right.parent, Some(Rule::index | Rule::domain)),
        _ => true,
    }
}
