//! Source files and places in them.

use crate::IdVec;

crate::id!(
    /// A file in [`Sources`].
    FileId
);

/// A range of bytes in a source file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// The smallest span that holds both.
    pub fn to(self, other: Span) -> Span {
        Span { file: self.file, start: self.start.min(other.start), end: self.end.max(other.end) }
    }

    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }
}

#[derive(Clone, Debug)]
pub struct SourceFile {
    pub name: String,
    pub text: String,
    /// Whether the file is part of the built-in library, which diagnostics never blame.
    pub built_in: bool,
}

/// Every file that one compilation read.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    pub files: IdVec<FileId, SourceFile>,
}

impl Sources {
    /// Adds a file, with its line ends turned into `\n`.
    pub fn add(&mut self, name: &str, text: &str) -> FileId {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        self.files.push(SourceFile { name: name.to_owned(), text, built_in: false })
    }

    pub fn text(&self, span: Span) -> &str {
        self.files[span.file].text.get(span.range()).unwrap_or("")
    }

    /// The text of `span` on one line, without comments, and cut short if it is long.
    pub fn excerpt(&self, span: Span) -> String {
        const LONGEST: usize = 60;
        let code = self.text(span).split('%').step_by(2);
        let words = code.flat_map(str::split_whitespace);
        let mut letters = words.flat_map(|word| std::iter::once(' ').chain(word.chars())).skip(1);
        let mut line: String = letters.by_ref().take(LONGEST).collect();
        if letters.next().is_some() {
            line.push_str("...");
        }
        line
    }

    /// The line and column at which `span` starts, both counted from 1.
    pub fn position(&self, span: Span) -> (usize, usize) {
        let text = &self.files[span.file].text;
        let before = text.get(..span.start as usize).unwrap_or(text);
        let line_start = before.rfind('\n').map_or(0, |at| at + 1);
        (before.matches('\n').count() + 1, before[line_start..].chars().count() + 1)
    }
}
