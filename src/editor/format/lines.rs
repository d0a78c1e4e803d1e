//! Tokens in, lines out, with their comments aligned.

use std::iter::repeat_n;

use console::measure_text_width;

use super::indent::Indenter;
use super::spacing;
use super::tokens::Token;

const INDENT: &str = "  ";
const SPACES_BEFORE_COMMENT: usize = 2;
/// Code wider than this does not push its neighbours' comments to the right.
const WIDEST_ALIGNED: usize = 80;

#[derive(Default)]
struct Line<'a> {
    /// Empty for a blank line. A comment on a line of its own counts as code.
    code: String,
    trailing_comment: &'a str,
}

pub fn lay_out(tokens: &[Token]) -> String {
    let lines = break_lines(tokens);
    let blocks = lines.split(|line| line.code.is_empty()).filter(|block| !block.is_empty());
    blocks.map(align_comments).collect::<Vec<_>>().join("\n")
}

fn break_lines<'a>(tokens: &'a [Token]) -> Vec<Line<'a>> {
    let (mut lines, mut indenter) = (Vec::<Line>::new(), Indenter::default());
    let mut previous = None;
    for token in tokens {
        let starts_line = token.shared_depth == 0 || token.gap.contains('\n');
        let level = indenter.advance(token, starts_line);
        match (previous, lines.last_mut()) {
            (Some(previous), Some(line)) if !starts_line => {
                line.code.extend(spacing::between(previous, token).then_some(' '));
                line.code += token.text;
            }
            _ => start_line(&mut lines, previous, token, level),
        }
        previous = Some(token);
    }
    lines
}

/// Adds the comments and blank lines before `token`, then a line that starts with it.
fn start_line<'a>(
    lines: &mut Vec<Line<'a>>,
    previous: Option<&Token>,
    token: &'a Token,
    level: usize,
) {
    let indented = |level, text| Line { code: INDENT.repeat(level) + text, trailing_comment: "" };
    let mut gap = token.gap_lines().peekable();
    if let Some(line) = lines.last_mut() {
        line.trailing_comment = gap.next().unwrap_or_default();
    }
    if previous.is_some_and(Token::opens) {
        while gap.next_if(|text| text.is_empty()).is_some() {}
    }
    while let Some(text) = gap.next() {
        if !text.is_empty() {
            lines.push(indented(level + usize::from(token.closes()), text));
        } else if gap.peek().is_some() {
            lines.push(Line::default());
        }
    }
    while token.closes() && lines.pop_if(|line| line.code.is_empty()).is_some() {}
    lines.push(indented(level, token.text));
}

fn align_comments(block: &[Line]) -> String {
    let commented_width =
        |line: &Line| (!line.trailing_comment.is_empty()).then(|| measure_text_width(&line.code));
    let widths = block.iter().filter_map(commented_width);
    let column = widths.filter(|width| *width <= WIDEST_ALIGNED).max().unwrap_or(0);
    let mut text = String::new();
    for line in block {
        text += &line.code;
        if let Some(width) = commented_width(line) {
            text.extend(repeat_n(' ', column.saturating_sub(width) + SPACES_BEFORE_COMMENT));
            text += line.trailing_comment;
        }
        text.push('\n');
    }
    text
}
