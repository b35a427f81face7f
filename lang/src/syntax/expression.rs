//! The grammar of expressions.

use chumsky::prelude::*;

use super::ast::{Expr, ExprKind as Kind, Init, Name, Rounds, Selector, Shape, Temporal};
use super::errors::Expected;
use super::input::Tokens;
use super::lexer::{Token, is_keyword, unescape};
use super::precedence::{Joiner, Operand, Operator, Unfinished, resolve};
use super::tokens::{
    Extra, Grammar, between, commas, keyword, name, name_but, operator, symbol, token,
};
use crate::kernel::{Binary, Comparison, Unary};

/// Binding powers, loosest first.
mod power {
    pub const NEXT: u16 = 1;
    pub const DEFAULT: u16 = 2;
    pub const WHEN: u16 = 3;
    pub const COUNTER: u16 = 4;
    pub const UNION: u16 = 5;
    pub const INTERSECTION: u16 = 6;
    pub const SAMPLE: u16 = 7;
    pub const IF: u16 = 8;
    pub const XOR: u16 = 9;
    pub const OR: u16 = 10;
    pub const AND: u16 = 11;
    pub const NOT: u16 = 12;
    pub const SAME: u16 = 13;
    pub const COMPARE: u16 = 14;
    pub const SUM: u16 = 15;
    pub const PRODUCT: u16 = 16;
    pub const POWER: u16 = 17;
    pub const NEGATE: u16 = 18;
    pub const CELL: u16 = 19;
    pub const DELAY: u16 = 20;
    pub const CLOCK: u16 = 21;
}

/// Words that go on with what precedes them, and so are not the depth of a delay.
const CONTINUATIONS: &[&str] = &[
    "init", "cell", "window", "after", "from", "count", "in", "next", "modulo", "reset", "to",
    "of", "with", "step",
];

#[derive(Clone, Copy)]
enum Infix {
    Binary(Binary),
    Temporal(Temporal),
    Same,
}

fn infix_of(token: Token) -> Option<(u16, Infix)> {
    let compare = |comparison| (power::COMPARE, Infix::Binary(Binary::Compare(comparison)));
    let words = [
        ("default", power::DEFAULT, Infix::Temporal(Temporal::Default)),
        ("when", power::WHEN, Infix::Temporal(Temporal::When)),
        ("after", power::COUNTER, Infix::Temporal(Temporal::After)),
        ("from", power::COUNTER, Infix::Temporal(Temporal::From)),
        ("count", power::COUNTER, Infix::Temporal(Temporal::Count)),
        ("xor", power::XOR, Infix::Binary(Binary::Xor)),
        ("or", power::OR, Infix::Binary(Binary::Or)),
        ("and", power::AND, Infix::Binary(Binary::And)),
        ("modulo", power::PRODUCT, Infix::Binary(Binary::Modulo)),
    ];
    Some(match token {
        Token::Symbol("^+") => (power::UNION, Infix::Temporal(Temporal::Union)),
        Token::Symbol("^-") => (power::UNION, Infix::Temporal(Temporal::Difference)),
        Token::Symbol("^*") => (power::INTERSECTION, Infix::Temporal(Temporal::Intersection)),
        Token::Symbol("==") => (power::SAME, Infix::Same),
        Token::Symbol("=") => compare(Comparison::Equal),
        Token::Symbol("/=") => compare(Comparison::NotEqual),
        Token::Symbol("<") => compare(Comparison::Less),
        Token::Symbol("<=") => compare(Comparison::LessEqual),
        Token::Symbol(">") => compare(Comparison::Greater),
        Token::Symbol(">=") => compare(Comparison::GreaterEqual),
        Token::Symbol("+") => (power::SUM, Infix::Binary(Binary::Add)),
        Token::Symbol("-") => (power::SUM, Infix::Binary(Binary::Subtract)),
        Token::Symbol("*") => (power::PRODUCT, Infix::Binary(Binary::Multiply)),
        Token::Symbol("/") => (power::PRODUCT, Infix::Binary(Binary::Divide)),
        Token::Symbol("**") => (power::POWER, Infix::Binary(Binary::Power)),
        Token::Word(word) => {
            let (_, power, op) = words.into_iter().find(|(text, ..)| is_keyword(word, text))?;
            (power, op)
        }
        _ => return None,
    })
}

pub fn expression<'a>() -> Grammar<'a, Expr> {
    recursive(|expr| {
        let expr: Grammar<Expr> = expr.boxed();
        let primary = primary(expr.clone());
        let signed = signed(primary.clone());
        let any = keyword("any").to(Init::Any);
        let init = (operator("init").ignore_then(any.or(signed.clone().map(Init::Value))).or_not())
            .map(|init| init.unwrap_or(Init::Missing))
            .boxed();
        let interval = interval(expr.clone());
        let var = operator("var").ignore_then(primary.clone()).then(init.clone());
        let counter = operator("#").ignore_then(primary.clone()).then(interval.clone());
        let atom = choice((
            lone_atom(),
            var.map_with(|(x, init), e| Expr::new(Kind::Var(x, init), e.span())),
            counter.map_with(|(x, bounds), e| Expr::new(within(x, true, bounds), e.span())),
            primary.clone(),
        ));
        let depth = choice((
            literal(),
            name_but(CONTINUATIONS).map(named),
            between("(", expr.clone(), ")"),
        ));
        let condition = operator("not").or_not().then(primary.clone()).map_with(|(not, b), e| {
            if not.is_some() { Expr::new(Kind::Unary(Unary::Not, b), e.span()) } else { b }
        });
        let event = (operator("when").to(true))
            .or(operator("^").or(operator("event")).to(false))
            .or_not()
            .then(condition)
            .map_with(|(prefix, b), e| match prefix {
                Some(true) => Expr::new(Kind::Sample(b), e.span()),
                Some(false) => Expr::new(Kind::Clock(b), e.span()),
                None => b,
            });
        let indices = between("[", commas(expr.clone()), "]").or(expr.clone().map(|i| vec![i]));
        let branches = (operator("if").ignore_then(expr.clone()))
            .then(expr.clone().delimited_by(keyword("then"), keyword("else")));

        let conditional = branches.map(|(b, x)| (power::IF, unfinished(|y| Kind::If(b, x, y))));
        let prefix = token(Expected::Nothing, |token, _| prefix_of(token)).or(conditional);
        let postfix = starts(is_postfix).ignore_then(choice((
            (operator("$").ignore_then(depth.clone().or_not()).then(init.clone()))
                .map(|(depth, init)| (power::DELAY, unfinished(|x| Kind::Delay(x, depth, init)))),
            (operator("window").ignore_then(depth).then(init.clone()))
                .map(|(len, init)| (power::DELAY, unfinished(|x| Kind::Window(x, len, init)))),
            (operator("cell").ignore_then(event).then(init))
                .map(|(b, init)| (power::CELL, unfinished(|x| Kind::Cell(x, b, init)))),
            interval.map(|bounds| (power::COUNTER, unfinished(|x| within(x, false, bounds)))),
        )));
        let binary = token(Expected::Nothing, |token, _| infix_of(token)).map(|(power, op)| {
            let join: Joiner = Box::new(move |a, b| match op {
                Infix::Binary(op) => Kind::Binary(op, a, b),
                Infix::Temporal(op) => Kind::Temporal(op, a, b),
                Infix::Same => Kind::Same(a, b),
            });
            (power, join)
        });
        let update = indices.delimited_by(operator("next"), symbol(":")).map(|indices| {
            (power::NEXT, Box::new(|array, x| Kind::Update(array, indices, x)) as Joiner)
        });
        let operand = (located(prefix).repeated().collect())
            .then(atom.map_with(|x, e| (x, e.span())))
            .then(located(postfix).repeated().collect())
            .map(|((prefixes, atom), postfixes)| Operand { prefixes, atom, postfixes })
            .boxed();
        let rest = located(binary.or(update)).then(operand.clone()).repeated().collect();
        operand.then(rest).map(|(first, rest)| resolve(first, rest))
    })
    .boxed()
}

fn unfinished(make: impl FnOnce(Expr) -> Kind + 'static) -> Unfinished {
    Some(Box::new(make))
}

fn located<'a, T>(
    operator: impl Parser<'a, Tokens<'a>, (u16, T), Extra<'a>> + Clone,
) -> impl Parser<'a, Tokens<'a>, Operator<T>, Extra<'a>> + Clone {
    operator.map_with(|(power, make), e| Operator(power, make, e.span()))
}

/// Looks at the next token, so that a choice which cannot start with it is not tried.
fn starts<'a>(test: fn(Token) -> bool) -> impl Parser<'a, Tokens<'a>, (), Extra<'a>> + Copy {
    token(Expected::Nothing, move |token, _| test(token).then_some(())).rewind()
}

fn prefix_of(token: Token) -> Option<(u16, Unfinished)> {
    Some(match token {
        Token::Symbol("^") => (power::CLOCK, unfinished(Kind::Clock)),
        Token::Symbol("-") => (power::NEGATE, unfinished(|x| Kind::Unary(Unary::Negate, x))),
        Token::Symbol("+") => (power::NEGATE, None),
        _ if token.is("when") => (power::SAMPLE, unfinished(Kind::Sample)),
        _ if token.is("event") => (power::SAMPLE, unfinished(Kind::Clock)),
        _ if token.is("not") => (power::NOT, unfinished(|x| Kind::Unary(Unary::Not, x))),
        _ => return None,
    })
}

fn is_postfix(token: Token) -> bool {
    token == Token::Symbol("$") || ["window", "cell", "in"].iter().any(|word| token.is(word))
}

/// A literal or a name that nothing continues, which is what most operands are.
fn lone_atom<'a>() -> impl Parser<'a, Tokens<'a>, Expr, Extra<'a>> + Clone {
    let ends = starts(|token| !matches!(token, Token::Symbol("(" | "{" | "[" | "?" | "." | "#")));
    literal().or(name_but(&["var"]).map(named)).then_ignore(ends)
}

fn named(name: Name) -> Expr {
    let span = name.span;
    Expr::new(Kind::Name(name), span)
}

fn literal<'a>() -> Grammar<'a, Expr> {
    token(Expected::Class("an expression"), |token, span| {
        let kind = match token {
            Token::Integer(n) => Kind::Integer(n),
            Token::Real(x) => Kind::Real(x),
            Token::Char(c) => Kind::Char(c),
            Token::String(text) => Kind::String(unescape(text)),
            _ if token.is("true") => Kind::Boolean(true),
            _ if token.is("false") => Kind::Boolean(false),
            _ => return None,
        };
        Some(Expr::new(kind, span))
    })
    .boxed()
}

fn signed<'a>(primary: Grammar<'a, Expr>) -> Grammar<'a, Expr> {
    let sign = operator("-").to(true).or(operator("+").to(false)).or_not();
    sign.then(primary)
        .map_with(|(negative, x), e| match negative {
            Some(true) => Expr::new(Kind::Unary(Unary::Negate, x), e.span()),
            _ => x,
        })
        .boxed()
}

/// A name, and the static parameters and arguments that make it a call.
pub fn call<'a>(expr: Grammar<'a, Expr>) -> Grammar<'a, Expr> {
    let list = expr.separated_by(symbol(",")).collect::<Vec<_>>();
    name()
        .then(between("{", list.clone(), "}").or_not())
        .then(between("(", list, ")").or_not())
        .map_with(|((name, parameters), arguments), e| match (parameters, arguments) {
            (None, None) => named(name),
            (parameters, arguments) => {
                let parameters = parameters.unwrap_or_default();
                Expr::new(Kind::Call { name, parameters, arguments }, e.span())
            }
        })
        .boxed()
}

fn primary<'a>(expr: Grammar<'a, Expr>) -> Grammar<'a, Expr> {
    let previous = operator("?").or(operator("[").then(operator("?")).ignore_then(symbol("]")));
    let sample = operator("/").or_not().then_ignore(operator(":")).then(expr.clone());
    let comprehension =
        commas(between("{", rounds(expr.clone()), "}")).then_ignore(symbol(":")).then(expr.clone());
    let bracketed = choice((
        sample.map_with(|(negated, b), e| match negated {
            Some(()) => Kind::Sample(Expr::new(Kind::Unary(Unary::Not, b), e.span())),
            None => Kind::Sample(b),
        }),
        comprehension.map(|(rounds, element)| Kind::Comprehension(rounds, element)),
        commas(expr.clone()).map(Kind::Array),
    ));
    let tag = token(Expected::Class("a name"), |token, span| match token {
        Token::Word(word) => Some(Name { text: word.to_owned(), span }),
        _ => None,
    });
    let qualifier = token(Expected::Nothing, |t, _| matches!(t, Token::Word(_)).then_some(()));
    let qualified = qualifier.and_is(name_but(CONTINUATIONS));
    let others = choice((
        name().then_ignore(previous).map(Kind::Previous),
        qualified.or_not().then(operator("#")).ignore_then(tag).map(Kind::Tag),
        between("[", bracketed, "]"),
    ));
    // The span of a parenthesised expression takes in the parentheses only if it is a tuple.
    let parenthesised =
        between("(", commas(expr.clone()), ")").map_with(|mut items, e| match items.len() {
            1 => items.remove(0),
            _ => Expr::new(Kind::Tuple(items), e.span()),
        });
    let base = choice((
        literal(),
        parenthesised,
        others.map_with(|kind, e| Expr::new(kind, e.span())),
        call(expr.clone()),
    ));
    base.foldl_with(selectors(expr).repeated(), |base, selectors, e| {
        let select = |base, selector| Expr::new(Kind::Select(base, selector), e.span());
        selectors.into_iter().fold(base, select)
    })
    .boxed()
}

/// `[i, j]` or `.field`.
pub fn selectors<'a>(expr: Grammar<'a, Expr>) -> Grammar<'a, Vec<Selector>> {
    let field = operator(".").ignore_then(name()).map(|name| vec![Selector::Field(name)]);
    between("[", commas(expr.map(Selector::Index)), "]").or(field).boxed()
}

/// `i to n`, `to n`, or `i in a .. b step s`.
pub fn rounds<'a>(expr: Grammar<'a, Expr>) -> Grammar<'a, Rounds> {
    let first =
        operator("in").ignore_then(expr.clone()).then_ignore(symbol("..").or(keyword("to")));
    (name_but(&["to"]).or_not())
        .then(keyword("to").to(None).or(first.map(Some)))
        .then(expr.clone())
        .then(operator("step").ignore_then(expr).or_not())
        .map(|(((index, first), last), step)| Rounds { index, first, last, step, counted: false })
        .boxed()
}

/// `in ]S, T]`, in its four shapes.
fn interval<'a>(expr: Grammar<'a, Expr>) -> Grammar<'a, (Expr, Expr, Shape)> {
    let bracket = |closed, open| operator(closed).to(true).or(operator(open).to(false));
    operator("in")
        .ignore_then(bracket("[", "]"))
        .then(expr.clone().then_ignore(symbol(",")))
        .then(expr)
        .then(symbol("]").to(true).or(symbol("[").to(false)))
        .map(|(((with_start, start), stop), with_stop)| {
            (start, stop, Shape { with_start, with_stop })
        })
        .boxed()
}

fn within(operand: Expr, counts: bool, (start, stop, shape): (Expr, Expr, Shape)) -> Kind {
    Kind::Interval { operand, counts, start, stop, shape }
}
