use std::fmt;

/// A fault in a data file, or a warning about one.
#[derive(Debug, Clone, PartialEq)]
pub struct InputError {
    pub file: String,
    /// Counted from 1; `None` when the file as a whole is at fault.
    pub line: Option<usize>,
    pub message: String,
    pub hint: Option<String>,
}

impl InputError {
    pub fn new(file: &str, line: Option<usize>, message: impl Into<String>) -> Self {
        let line = line.filter(|line| *line > 0);
        Self { file: file.to_owned(), line, message: message.into(), hint: None }
    }

    pub fn with_hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "{}:{line}: {}", self.file, self.message),
            None => write!(f, "{}: {}", self.file, self.message),
        }
    }
}
