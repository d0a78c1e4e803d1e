//! Warnings grouped by topic, so that a thousand like records make one line.

use indexmap::{IndexMap, IndexSet};

use crate::input::InputError;

/// How many items a warning names before it counts the rest.
const NAMED_ITEMS: usize = 6;

pub(super) struct Warnings<'a> {
    file: &'a str,
    /// For each topic, the line where it first came up and the items it concerns.
    topics: IndexMap<String, (usize, IndexSet<String>)>,
}

impl<'a> Warnings<'a> {
    pub fn new(file: &'a str) -> Self {
        Self { file, topics: IndexMap::new() }
    }

    pub fn note(&mut self, topic: &str, line: usize, item: impl Into<String>) {
        let (_, items) = self.topics.entry(topic.to_owned()).or_insert((line, IndexSet::new()));
        items.insert(item.into());
    }

    /// One warning for each topic, as `topic: item, item and 3 more`.
    pub fn finish(self) -> Vec<InputError> {
        let warning = |(topic, (line, items)): (String, (usize, IndexSet<String>))| {
            let named: Vec<&str> = items.iter().take(NAMED_ITEMS).map(String::as_str).collect();
            let mut message = format!("{topic}: {}", named.join(", "));
            if items.len() > named.len() {
                message += &format!(" and {} more", items.len() - named.len());
            }
            InputError::new(self.file, (line > 0).then_some(line), message)
        };
        self.topics.into_iter().map(warning).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::Warnings;

    #[test]
    fn a_long_list_is_cut_short() {
        let mut warnings = Warnings::new("f");
        for item in 1..=9 {
            warnings.note("odd", 10 + item, item.to_string());
        }
        assert_eq!(warnings.finish()[0].to_string(), "f:11: odd: 1, 2, 3, 4, 5, 6 and 3 more");
    }
}
