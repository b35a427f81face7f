//! Turns what the parser expected into a message.

use chumsky::DefaultExpected;
use chumsky::label::LabelError;
use chumsky::util::MaybeRef;

use super::lexer::Token;
use super::tokens::{RESERVED, Tokens};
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

/// Tokens that start a construct of SIGNAL V4 which epsig lacks.
const UNSUPPORTED: [(&str, &str, &str); 14] = [
    ("|+|", "array concatenation, `|+|`", "build the array with `[{i to n}: ...]`"),
    ("|*|", "array repetition, `|*|`", "build the array with `[{i to n}: ...]`"),
    (":=:", "the equality constraint, `:=:`", "write `a ^= b` and the relation `a = b`"),
    ("<<", "the index array, `<<n>>`", "write `[{i to n - 1}: i]`"),
    ("\\\\", "array recovery, `\\\\`", "test the index with `if`"),
    ("@", "complex numbers, `@`", "use a `struct` of two reals"),
    ("..", "an index range as a value, `a .. b`", "build the array with `[{i to n}: ...]`"),
    ("complex", "the type `complex`", "use a `struct` of two reals"),
    ("dcomplex", "the type `dcomplex`", "use a `struct` of two reals"),
    ("bundle", "the type `bundle`", "declare each field as a signal of its own"),
    ("automaton", "`automaton`", "keep the state in an `enum` signal, and use `case`"),
    ("ref", "`ref` declarations", "a nested process already sees the signals around it"),
    ("tr", "matrix transposition, `tr`", "write `[{i to n}, {j to m}: A[j, i]]`"),
    ("on", "the `on` process", "sample the inputs with `when`, or use `case`"),
];

pub fn unsupported(what: &str, cure: &str, span: Span) -> Diagnostic {
    Diagnostic::new(Code::Unsupported, format!("epsig does not support {what}"))
        .label(span, "used here")
        .help(cure)
}

pub fn explain(error: SyntaxError, tokens: &[(Token, Span)]) -> Diagnostic {
    let at = tokens.partition_point(|(_, span)| span.start < error.span.start);
    let found = tokens.get(at).map(|(token, _)| *token);
    let before = |back: usize| at.checked_sub(back).map(|i| tokens[i]);
    let named = |token: Token, word: &str| token == Token::Symbol(word) || token.is(word);
    for (word, what, cure) in UNSUPPORTED {
        // An unknown keyword parses as a name, so the error shows one token later.
        let suspects = [tokens.get(at).copied(), before(1).filter(|(token, _)| token.is(word))];
        let suspect = suspects.into_iter().flatten().find(|(token, _)| named(*token, word));
        if let Some((_, span)) = suspect {
            return unsupported(what, cure, span);
        }
    }
    if found == Some(Token::Symbol(".")) && before(1).is_some_and(|(t, _)| named(t, "*")) {
        return unsupported("the matrix product, `*.`", "sum in an `array` loop", error.span);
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
    match cure(found, tokens.get(at + 1).map(|(token, _)| *token), &wanted) {
        Some(cure) => diagnostic.help(cure),
        None => diagnostic,
    }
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
        Token::Word(word) => {
            let keywords =
                RESERVED.into_iter().chain(["init", "reset", "modulo", "cell", "window"]);
            format!("did you mean `{}`?", closest(word, keywords)?)
        }
        _ => return None,
    })
}
