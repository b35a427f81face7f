//! Names the constructs of SIGNAL V4 that epsig lacks, so that none gets a bare syntax error.

use rustc_hash::FxHashSet;

use super::lexer::Token;
use crate::{Code, Diagnostic, Span};

type Tokens<'a> = &'a [(Token<'a>, Span)];

/// Tokens that start a construct of SIGNAL V4 which epsig lacks.
const STARTS: [(&str, &str, &str); 14] = [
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

/// The construct that explains a syntax error at this token.
pub fn at_error(tokens: Tokens, at: usize) -> Option<Diagnostic> {
    let (found, before) = (tokens.get(at), at.checked_sub(1).map(|before| &tokens[before]));
    for (word, what, cure) in STARTS {
        // An unknown keyword parses as a name, so the error shows one token later.
        let suspects = [found, before.filter(|(token, _)| token.is(word))];
        if let Some((_, span)) =
            suspects.into_iter().flatten().find(|(token, _)| token.spells(word))
        {
            return Some(unsupported(what, cure, *span));
        }
    }
    let (what, cure) = match (before?.0, found?.0) {
        (Token::Symbol("*"), Token::Symbol(".")) => {
            ("the matrix product, `*.`", "sum in an `array` loop")
        }
        (Token::Symbol("[" | "]"), Token::Symbol(".")) => {
            ("intervals written `[. a, b .]`", "write `a .. b`")
        }
        (Token::Symbol("]"), Token::Symbol(":")) => (
            "arrays listed by index, `[[i]: x]`",
            "list all the elements, or define each with `A[i] := x`",
        ),
        _ => return None,
    };
    Some(unsupported(what, cure, found?.1))
}

/// The constructs that would parse as something else, or fail far from their start.
pub fn anywhere(tokens: Tokens) -> Vec<Diagnostic> {
    let is_label = |pair: &&[(Token, Span)]| pair[1].0 == Token::Symbol("::");
    let labels: FxHashSet<String> =
        tokens.windows(2).filter(is_label).map(|pair| pair[0].0.to_string()).collect();
    let find = |run: &[(Token, Span)]| {
        use Token::{Symbol, Word};
        let [first, second, third, fourth] = [0, 1, 2, 3].map(|k| run[k].0);
        let (what, cure) = match (first, second, third, fourth) {
            (Symbol("{" | ";"), _, Word(_), Symbol(";" | "," | "}")) if second.is("type") => (
                "a type with no definition, `type T;`",
                "declare the signals with no type, which is then inferred for each instance",
            ),
            (Word(_), Word(_), Symbol("="), _) if first.is("type") && fourth.is("external") => {
                ("external types", "pass a `long` as a handle")
            }
            (Symbol("{" | ";"), _, Word(_), Word(_)) if second.is("process") => {
                ("a model as a parameter, `process T P`", "call the model by its own name")
            }
            (_, Word(_), Symbol("("), Symbol("|")) if second.is("assert") => (
                "`assert` of a process",
                "assert each boolean, and write clock relations as they are",
            ),
            (_, Word(name), Symbol("-->"), _) if labels.contains(name) => {
                ("an order between labels", "order the signals that the processes define")
            }
            _ => return None,
        };
        Some(unsupported(what, cure, run[1].1))
    };
    tokens.windows(4).filter_map(find).collect()
}
