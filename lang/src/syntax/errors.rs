//! Turns what the parser expected into a message.

use chumsky::DefaultExpected;
use chumsky::label::LabelError;
use chumsky::util::MaybeRef;

use super::input::Tokens;
use super::lexer::{RESERVED, Token};
use super::missing;
use crate::{Code, Diagnostic, Span, closest};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Expected {
    /// A symbol or a keyword.
    Text(&'static str),
    Class(&'static str),
    Nothing,
}

/// Small and free of allocation, since the parser makes one for each alternative that it drops.
#[derive(Clone, Copy, Debug)]
pub struct SyntaxError {
    span: Span,
    expected: [Expected; 5],
}

impl SyntaxError {
    pub fn expected(expected: Expected, span: Span) -> Self {
        let mut all = [Expected::Nothing; 5];
        all[0] = expected;
        Self { span, expected: all }
    }
}

impl<'a> chumsky::error::Error<'a, Tokens<'a>> for SyntaxError {
    fn merge(mut self, other: Self) -> Self {
        for expected in other.expected.into_iter().take_while(|e| *e != Expected::Nothing) {
            let place =
                self.expected.iter_mut().find(|e| [expected, Expected::Nothing].contains(e));
            if let Some(place) = place {
                *place = expected;
            }
        }
        self
    }
}

impl<'a> LabelError<'a, Tokens<'a>, DefaultExpected<'a, Token<'a>>> for SyntaxError {
    fn expected_found<E: IntoIterator<Item = DefaultExpected<'a, Token<'a>>>>(
        _: E,
        _: Option<MaybeRef<'a, Token<'a>>>,
        span: Span,
    ) -> Self {
        Self::expected(Expected::Nothing, span)
    }
}

pub fn explain(error: SyntaxError, tokens: &[(Token, Span)]) -> Diagnostic {
    let at = tokens.partition_point(|(_, span)| span.start < error.span.start);
    let found = tokens.get(at).map(|(token, _)| *token);
    let before = |back: usize| at.checked_sub(back).map(|i| tokens[i]);
    if let Some(missing) = missing::at_error(tokens, at) {
        return missing;
    }
    let wanted: Vec<String> = (error.expected.iter())
        .filter_map(|expected| match expected {
            Expected::Text(text) => Some(format!("`{text}`")),
            Expected::Class(class) => Some((*class).to_owned()),
            Expected::Nothing => None,
        })
        .collect();
    let wanted = match wanted.split_last() {
        _ if wanted.iter().any(|w| w == "an expression") => "an expression".to_owned(),
        Some((last, [])) => last.clone(),
        Some((last, rest)) => format!("{} or {last}", rest.join(", ")),
        None => "something else".to_owned(),
    };
    let seen = found.map_or("the end of the file".to_owned(), |token| format!("`{token}`"));
    let span = match (tokens.get(at), before(1)) {
        (Some(&(_, span)), _) | (None, Some((_, span))) => span,
        (None, None) => error.span,
    };
    let label = if found.is_some() { "not expected here" } else { "the file ends after this" };
    let diagnostic = Diagnostic::new(Code::Syntax, format!("expected {wanted}, found {seen}"))
        .label(span, label);
    let nearby = tokens[at.saturating_sub(2)..tokens.len().min(at + 1)].iter();
    let miscased = nearby.rev().find_map(|(token, _)| miscased(*token));
    match miscased.or_else(|| cure(found, tokens.get(at + 1).map(|(token, _)| *token), &wanted)) {
        Some(cure) => diagnostic.help(cure),
        None => diagnostic,
    }
}

fn miscased(token: Token) -> Option<String> {
    let Token::Word(word) = token else { return None };
    let keyword = RESERVED.into_iter().find(|keyword| keyword.eq_ignore_ascii_case(word))?;
    (!token.is(keyword))
        .then(|| format!("a keyword is all in lower case or all in capitals: write `{keyword}`"))
}

fn cure(found: Option<Token>, next: Option<Token>, wanted: &str) -> Option<String> {
    let between_equations = wanted.contains("`|`");
    Some(match found? {
        Token::Symbol(";") if between_equations => "equations are separated by `|`".to_owned(),
        Token::Symbol("!") if next == Some(Token::Symbol("=")) => {
            "\"not equal\" is `/=`".to_owned()
        }
        Token::Word(_) if between_equations && next == Some(Token::Symbol(":=")) => {
            "put a `|` before this equation".to_owned()
        }
        token if wanted.contains("a name") && RESERVED.iter().any(|word| token.is(word)) => {
            format!("`{token}` is a keyword, and cannot be a name")
        }
        Token::Word("mod" | "MOD" | "rem") => "the remainder is `modulo`".to_owned(),
        Token::Word(word) => {
            let keywords =
                RESERVED.into_iter().chain(["init", "reset", "modulo", "cell", "window"]);
            format!("did you mean `{}`?", closest(word, keywords)?)
        }
        _ => return None,
    })
}
