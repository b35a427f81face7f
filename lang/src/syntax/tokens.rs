//! The parsers of single tokens, and the types that every parser shares.

use chumsky::prelude::*;

use super::ast::Name;
use super::errors::{Expected, SyntaxError};
use super::input::Tokens;
use super::lexer::{RESERVED, Token, is_keyword};
use crate::Span;

pub type Extra<'a> = extra::Err<SyntaxError>;
pub type Grammar<'a, T> = Boxed<'a, 'a, Tokens<'a>, T, Extra<'a>>;

/// The next token, if `pick` takes it.
pub fn token<'a, T>(
    expected: Expected,
    pick: impl Fn(Token<'a>, Span) -> Option<T> + Copy,
) -> impl Parser<'a, Tokens<'a>, T, Extra<'a>> + Copy {
    custom(move |input: &mut chumsky::input::InputRef<'a, '_, Tokens<'a>, Extra<'a>>| {
        let before = input.save();
        let token = input.next();
        let span = input.span_since(before.cursor());
        token.and_then(|token| pick(token, span)).ok_or_else(|| {
            input.rewind(before);
            SyntaxError::expected(expected, span)
        })
    })
}

pub fn symbol<'a>(text: &'static str) -> impl Parser<'a, Tokens<'a>, (), Extra<'a>> + Copy {
    token(Expected::Text(text), move |token, _| (token == Token::Symbol(text)).then_some(()))
}

pub fn keyword<'a>(text: &'static str) -> impl Parser<'a, Tokens<'a>, (), Extra<'a>> + Copy {
    token(Expected::Text(text), move |token, _| token.is(text).then_some(()))
}

/// A symbol or keyword that may go on with an expression, and that errors do not suggest.
pub fn operator<'a>(text: &'static str) -> impl Parser<'a, Tokens<'a>, (), Extra<'a>> + Copy {
    token(Expected::Nothing, move |token, _| token.spells(text).then_some(()))
}

pub fn name<'a>() -> impl Parser<'a, Tokens<'a>, Name, Extra<'a>> + Copy {
    name_but(&[])
}

/// A name that is none of these words.
pub fn name_but<'a>(
    words: &'static [&'static str],
) -> impl Parser<'a, Tokens<'a>, Name, Extra<'a>> + Copy {
    token(Expected::Class("a name"), move |token, span| match token {
        Token::Word(word) if !RESERVED.iter().chain(words).any(|k| is_keyword(word, k)) => {
            Some(Name { text: word.to_owned(), span })
        }
        _ => None,
    })
}

/// One or more items with commas between them.
pub fn commas<'a, T: 'a>(
    item: impl Parser<'a, Tokens<'a>, T, Extra<'a>> + 'a,
) -> Grammar<'a, Vec<T>> {
    item.separated_by(symbol(",")).at_least(1).collect().boxed()
}

pub fn between<'a, T: 'a>(
    open: &'static str,
    inside: impl Parser<'a, Tokens<'a>, T, Extra<'a>> + 'a,
    close: &'static str,
) -> Grammar<'a, T> {
    inside.delimited_by(operator(open), symbol(close)).boxed()
}

/// Skips at least one token, up to one that `stops` outside all parentheses and blocks.
pub fn skip_to<'a>(stops: fn(Token) -> bool) -> impl Parser<'a, Tokens<'a>, (), Extra<'a>> + Copy {
    custom(move |input: &mut chumsky::input::InputRef<'a, '_, Tokens<'a>, Extra<'a>>| {
        let start = input.cursor();
        // For each open parenthesis, whether it is a composition. A `|` closes the others.
        let mut open: Vec<bool> = vec![];
        let (mut blocks, mut skipped) = (0usize, false);
        while let Some(token) = input.peek() {
            if token == Token::Symbol("|") {
                while open.pop_if(|composition| !*composition).is_some() {}
            }
            if open.is_empty() && blocks == 0 && stops(token) {
                break;
            }
            input.skip();
            skipped = true;
            match token {
                Token::Symbol("(") => open.push(input.peek() == Some(Token::Symbol("|"))),
                Token::Symbol(")") => drop(open.pop()),
                _ if !open.is_empty() => {}
                _ if token.is("where") || token.is("pragmas") => blocks += 1,
                _ if token.is("end") => {
                    blocks = blocks.saturating_sub(1);
                    if input.peek().is_some_and(|next| next.is("pragmas")) {
                        input.skip();
                    }
                }
                _ => {}
            }
        }
        match skipped {
            true => Ok(()),
            false => Err(SyntaxError::expected(Expected::Nothing, input.span_since(&start))),
        }
    })
}
