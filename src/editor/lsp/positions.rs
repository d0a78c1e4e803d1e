//! Between byte offsets and the protocol's lines and UTF-16 columns.

use std::sync::Arc;

use lsp_types::{Position, Range};

use crate::diag::Source;

pub struct Positions {
    source: Arc<Source>,
    line_starts: Vec<usize>,
}

impl Positions {
    pub fn new(source: &Arc<Source>) -> Self {
        let later = source.text.match_indices('\n').map(|(at, _)| at + 1);
        Self { source: source.clone(), line_starts: std::iter::once(0).chain(later).collect() }
    }

    /// A position past the end of its line, or of the file, means that end.
    pub fn offset(&self, position: Position) -> usize {
        let text = &self.source.text;
        let Some(&start) = self.line_starts.get(position.line as usize) else { return text.len() };
        let mut column = 0;
        let reached = |character: char| {
            column += character.len_utf16();
            character == '\n' || column > position.character as usize
        };
        text[start..].find(reached).map_or(text.len(), |at| start + at)
    }

    pub fn range(&self, bytes: std::ops::Range<usize>) -> Range {
        Range::new(self.position(bytes.start), self.position(bytes.end))
    }

    fn position(&self, offset: usize) -> Position {
        let offset = self.source.text.floor_char_boundary(offset);
        let line = self.line_starts.partition_point(|start| *start <= offset) - 1;
        let column = self.source.text[self.line_starts[line]..offset].encode_utf16().count();
        Position::new(line as u32, column as u32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_count_utf16_units_and_are_clamped() {
        let positions = Positions::new(&Source::new("", "a\né𝜔x\nb"));
        assert_eq!(positions.range(8..9), Range::new(Position::new(1, 3), Position::new(1, 4)));
        let offsets = [(1, 1), (1, 2), (1, 3), (1, 99), (2, 1), (9, 0)]
            .map(|(line, column)| positions.offset(Position::new(line, column)));
        assert_eq!(offsets, [4, 4, 8, 9, 11, 11]);
    }
}
