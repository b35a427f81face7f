//! Splits text into tokens. Words stay words: the grammar decides which are keywords.

use std::fmt;
use std::ops::Range;

use chumsky::prelude::*;

use crate::{Code, Diagnostic, FileId, Sources, Span, limits};

/// The only words that can never be names.
pub const RESERVED: [&str; 15] = [
    "when", "default", "and", "or", "xor", "not", "if", "then", "else", "where", "end", "true",
    "false", "event", "process",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Token<'a> {
    Word(&'a str),
    Integer(u64),
    Real(f64),
    Char(u8),
    /// The text between the quotes.
    String(&'a str),
    Symbol(&'a str),
}

#[derive(Clone)]
enum Lexeme<'a> {
    Token(Token<'a>),
    Comment,
    /// What is wrong, and a token that lets the parser go on.
    Bad(&'static str, Option<Token<'a>>),
}

/// The longer of two symbols comes first.
const SYMBOLS: [&str; 24] = [
    "::=", ":=:", "-->", "|+|", "|*|", ":=", "::", "^=", "^<", "^>", "^#", "^+", "^-", "^*", "/=",
    "<=", ">=", "==", "**", "!!", "..", "<<", ">>", "\\\\",
];

type Tokens<'a> = Vec<(Token<'a>, Span)>;

/// More mistakes than this in the tokens of one file help nobody.
const MOST_MISTAKES: usize = 1_000;

/// What has been read of a file.
struct Lexed<'a> {
    sources: &'a Sources,
    file: FileId,
    tokens: Tokens<'a>,
    comments: Vec<Span>,
    mistakes: Vec<Diagnostic>,
    /// The tokens that count towards the limit.
    counted: usize,
    /// Where the latest strange character ended.
    bad_end: usize,
}

/// The tokens of a file, and the spans of its comments. A file past a limit has none.
pub fn lex<'a>(
    sources: &'a Sources,
    file: FileId,
    diagnostics: &mut Vec<Diagnostic>,
) -> (Tokens<'a>, Vec<Span>) {
    let text = sources.files[file].text.as_str();
    if text.len() > limits::SOURCE_BYTES {
        let message = format!("the source is larger than {} MiB", limits::SOURCE_BYTES >> 20);
        let start = Span { file, start: 0, end: 0 };
        diagnostics.push(Diagnostic::new(Code::Limit, message).label(start, "in this file"));
        return Default::default();
    }
    let start = || {
        let (tokens, comments, mistakes) = Default::default();
        Lexed { sources, file, tokens, comments, mistakes, counted: 0, bad_end: usize::MAX }
    };
    // Nothing is kept once there are too many tokens, so that they never fill the memory.
    let add = |mut lexed: Lexed<'a>, (lexeme, at): (Lexeme<'a>, SimpleSpan)| {
        if lexed.counted <= limits::TOKENS {
            lexed.add(lexeme, at.into_range());
        }
        lexed
    };
    let blank = any().filter(|c: &char| c.is_whitespace() || *c == '\u{1a}').repeated();
    let spanned = lexeme().map_with(|lexeme, e| (lexeme, e.span())).then_ignore(blank);
    let all = blank.map(|()| start()).foldl(spanned.repeated(), add);
    let mut lexed = all.parse(text).into_output().unwrap_or_else(start);
    if let Some(&(_, span)) = lexed.tokens.last().filter(|_| lexed.counted > limits::TOKENS) {
        let message = format!("the source has more than {} tokens", limits::TOKENS);
        diagnostics
            .push(Diagnostic::new(Code::Limit, message).label(span, "the limit is reached here"));
        return Default::default();
    }
    diagnostics.append(&mut lexed.mistakes);
    (lexed.tokens, lexed.comments)
}

impl<'a> Lexed<'a> {
    fn add(&mut self, lexeme: Lexeme<'a>, at: Range<usize>) {
        let span = Span { file: self.file, start: at.start as u32, end: at.end as u32 };
        let token = match lexeme {
            Lexeme::Token(token) => Some(token),
            Lexeme::Comment => return self.comments.push(span),
            // A run of strange characters is one mistake.
            Lexeme::Bad(_, None) if std::mem::replace(&mut self.bad_end, at.end) == at.start => {
                None
            }
            Lexeme::Bad(problem, stand_in) => {
                self.complain(problem, span);
                stand_in
            }
        };
        self.counted += usize::from(token.is_some_and(|token| token != Token::Symbol(",")));
        self.tokens.extend(token.map(|token| (token, span)));
    }

    fn complain(&mut self, problem: &str, mut span: Span) {
        if self.mistakes.len() == MOST_MISTAKES {
            return;
        }
        let mut error = Diagnostic::new(Code::BadToken, problem);
        if self.sources.text(span).starts_with('%') {
            span.end = span.start + 1;
            error = error.help(
                "a comment runs from one `%` to the next, so an earlier one may lack its end; the remainder is `modulo`",
            );
        }
        let here = format!("`{}`", self.sources.text(span).escape_debug());
        self.mistakes.push(error.label(span, here));
    }
}

fn lexeme<'a>() -> impl Parser<'a, &'a str, Lexeme<'a>> {
    let comment = just('%').then(none_of('%').repeated()).ignore_then(just('%').or_not()).map(
        |end| match end {
            Some(_) => Lexeme::Comment,
            None => Lexeme::Bad("this comment has no closing `%`", None),
        },
    );
    let letter = any().filter(|c: &char| c.is_alphabetic() || *c == '_');
    let word = letter
        .then(any().filter(|c: &char| c.is_alphanumeric() || *c == '_').repeated())
        .to_slice()
        .map(Token::Word);
    let digits = text::digits(10);
    let fraction = just('.').then(just('.').not()).then(digits.or_not());
    let exponent = one_of("eEdD").then(one_of("+-").or_not()).then(digits);
    let number = digits.then(fraction.or_not()).then(exponent.or_not()).to_slice().map(number);
    let escape = just('\\').then(any()).ignored();
    let quoted = |quote: char| {
        let inside = escape.or(none_of([quote, '\n', '\\']).ignored()).repeated().to_slice();
        just(quote).ignore_then(inside).then(just(quote).or_not())
    };
    let string = quoted('"').map(|(text, end)| match end {
        Some(_) => Lexeme::Token(Token::String(text)),
        None => Lexeme::Bad("this string has no closing quote", Some(Token::String(text))),
    });
    let character = quoted('\'').map(|(text, end)| {
        match (unescape(text).chars().map(u8::try_from).collect::<Vec<_>>().as_slice(), end) {
            ([Ok(code)], Some(_)) => Lexeme::Token(Token::Char(*code)),
            _ => Lexeme::Bad("a `char` is one Latin-1 character in quotes", Some(Token::Char(0))),
        }
    });
    // The one-character symbols that start no longer one are by far the most frequent.
    let symbol = choice((
        one_of("()[]{},;?$#+").to_slice(),
        choice(SYMBOLS.map(just)),
        one_of("|:^/<>=*!.-@").to_slice(),
    ));
    choice((
        word.map(Lexeme::Token),
        symbol.map(|symbol| Lexeme::Token(Token::Symbol(symbol))),
        number,
        comment,
        string,
        character,
        any().to(Lexeme::Bad("this character is not part of SIGNAL", None)),
    ))
}

fn number(text: &str) -> Lexeme<'_> {
    let token = match text.bytes().all(|c| c.is_ascii_digit()) {
        true => text.parse().ok().filter(|&n| n <= 1 << 63).map(Token::Integer),
        false => {
            let real = text.replace(['d', 'D'], "e").parse::<f64>().ok();
            real.filter(|x| x.is_finite()).map(Token::Real)
        }
    };
    token.map_or(Lexeme::Bad("this number is too large", Some(Token::Integer(0))), Lexeme::Token)
}

pub fn unescape(text: &str) -> String {
    let mut letters = text.chars();
    let mut plain = String::new();
    while let Some(letter) = letters.next() {
        plain.push(match (letter == '\\').then(|| letters.next()).flatten() {
            Some('n') => '\n',
            Some('t') => '\t',
            Some('r') => '\r',
            Some(other) => other,
            None => letter,
        });
    }
    plain
}

/// The first token past the limit on nesting.
pub fn too_deep(tokens: &[(Token, Span)]) -> Option<Span> {
    let (mut brackets, mut blocks) = (0usize, 0usize);
    let mut previous = Token::Integer(0);
    for &(token, span) in tokens {
        match token {
            Token::Symbol("(" | "[" | "{") => brackets += 1,
            // An interval may open with `]` and close with `[`, which never reaches a `|`.
            Token::Symbol(")" | "]" | "}") => brackets = brackets.saturating_sub(1),
            Token::Symbol("|") if previous == Token::Symbol("[") => {
                brackets = brackets.saturating_sub(2);
            }
            _ if token.is("where") || token.is("of") || token.is("module") => blocks += 1,
            _ if token.is("end") => blocks = blocks.saturating_sub(1),
            _ => {}
        }
        if brackets.max(blocks) > limits::NESTING {
            return Some(span);
        }
        previous = token;
    }
    None
}

impl Token<'_> {
    /// Whether this is the keyword, in lower case or in capitals.
    pub fn is(&self, keyword: &str) -> bool {
        matches!(self, Token::Word(word) if is_keyword(word, keyword))
    }

    /// Whether this is the symbol or the keyword.
    pub fn spells(&self, text: &str) -> bool {
        *self == Token::Symbol(text) || self.is(text)
    }
}

pub fn is_keyword(word: &str, keyword: &str) -> bool {
    word.len() == keyword.len()
        && (word == keyword || word.bytes().eq(keyword.bytes().map(|c| c.to_ascii_uppercase())))
}

impl fmt::Display for Token<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Token::Word(text) | Token::Symbol(text) => write!(out, "{text}"),
            Token::Integer(n) => write!(out, "{n}"),
            Token::Real(x) => write!(out, "{x:?}"),
            Token::Char(c) => write!(out, "{:?}", *c as char),
            Token::String(text) => write!(out, "\"{text}\""),
        }
    }
}
