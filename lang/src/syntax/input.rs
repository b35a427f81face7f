//! The tokens of a file, as the input of a chumsky parser.

use chumsky::input::MappedInput;

use super::lexer::Token;
use crate::{FileId, Span};

pub type Tokens<'a> = MappedInput<'a, Token<'a>, Span, &'a [(Token<'a>, Span)]>;

impl chumsky::span::Span for Span {
    type Context = FileId;
    type Offset = u32;

    fn new(file: FileId, range: std::ops::Range<u32>) -> Self {
        Span { file, start: range.start, end: range.end.max(range.start) }
    }
    fn context(&self) -> FileId {
        self.file
    }
    fn start(&self) -> u32 {
        self.start
    }
    fn end(&self) -> u32 {
        self.end
    }
}
