//! From text to a syntax tree. Parsing always gives a tree, with errors beside it.
//!
//! `lexer` makes the tokens. The grammar is written with chumsky's combinators, in `expression`,
//! `process` and `declaration`, out of the small parsers in `tokens`. After an error it skips to a
//! place where it can go on, and leaves an `Error` node. `errors` words the messages, and `missing`
//! recognises the parts of SIGNAL that epsig lacks.

pub mod ast;
mod declaration;
mod errors;
mod expression;
mod input;
mod lexer;
mod missing;
mod precedence;
mod process;
mod tokens;

use chumsky::input::Input as _;
use chumsky::prelude::*;

use crate::{Code, Diagnostic, FileId, Sources, Span, limits};
pub(crate) use declaration::scalar_named;
use input::Tokens;
pub(crate) use lexer::is_keyword;
pub(crate) use missing::unsupported;
use tokens::Extra;

/// The declarations of a file, and its comments.
pub fn parse(sources: &Sources, file: FileId, diagnostics: &mut Vec<Diagnostic>) -> ast::File {
    let (tokens, comments) = lexer::lex(sources, file, diagnostics);
    let declarations = run(declaration::file(), &tokens, file, diagnostics).unwrap_or_default();
    ast::File { declarations, comments }
}

/// A file that holds one expression, such as the value of a `--set` flag.
pub(crate) fn parse_expression(
    sources: &Sources,
    file: FileId,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<ast::Expr> {
    let (tokens, _) = lexer::lex(sources, file, diagnostics);
    run(expression::expression(), &tokens, file, diagnostics)
}

fn run<'a, T>(
    parser: impl Parser<'a, Tokens<'a>, T, Extra<'a>>,
    tokens: &'a [(lexer::Token<'a>, Span)],
    file: FileId,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<T> {
    if let Some(span) = lexer::too_deep(tokens) {
        let message = format!("the source is nested more than {} levels deep", limits::NESTING);
        diagnostics.push(Diagnostic::new(Code::Limit, message).label(span, "this goes too deep"));
        return None;
    }
    let end = tokens.last().map_or(0, |(_, span)| span.end);
    let input = tokens.split_token_span(Span { file, start: end, end });
    let (tree, found) = parser.parse(input).into_output_errors();
    let missing = missing::anywhere(tokens);
    let is_understood = missing.is_empty();
    let errors = found.into_iter().map(|error| errors::explain(error, tokens));
    diagnostics.extend(missing);
    diagnostics.extend(errors.filter(|error| is_understood || error.code == Code::Unsupported));
    tree
}
