//! A file in, the same tokens and comments out, with standard white space between them.

mod indent;
mod lines;
mod spacing;
#[cfg(test)]
mod tests;
mod tokens;

use std::sync::Arc;

use crate::diag::{Diagnostic, Error, Source};
use crate::syntax::{self, lexer};

/// Formats a file. Line breaks inside a statement stay where the author put them.
pub fn format(source: &Arc<Source>) -> Result<String, Error> {
    // This words the syntax errors, and bounds the nesting for the parses below.
    syntax::parse(source)?;
    let verified = tokens::read(&source.text).and_then(|before| {
        let text = lines::lay_out(&before);
        (tokens::same(&before, &tokens::read(&text)?) && comments(&source.text).eq(comments(&text)))
            .then_some(text)
    });
    verified.ok_or_else(|| {
        Diagnostic::plain(format!("{}: formatting would change the meaning", source.name))
            .hint("this is a bug in tsrc; the file is left as it is")
            .into()
    })
}

/// Each comment, with the number of lexemes before it.
fn comments(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let all = lexer::lexemes(text).enumerate();
    all.filter(|(_, own)| own.class == lexer::Class::Comment).map(|(at, own)| (at, own.text.trim()))
}
