//! The grammar of processes: equations, constraints and their compositions.

use chumsky::prelude::*;

use super::ast::{
    ClockRelation, Declaration, Definition, Expr, ExprKind, Name, Process, ProcessKind as Kind,
    Rounds, Target,
};
use super::expression::{call, rounds, selectors};
use super::lexer::Token;
use super::tokens::{Grammar, between, commas, keyword, name, operator, skip_to, symbol};

#[derive(Clone)]
enum Suffix {
    Where(Vec<Declaration>),
    Hide(Vec<Name>),
    Keep(Vec<Name>),
}

pub fn process<'a>(
    expr: Grammar<'a, Expr>,
    declarations: Grammar<'a, Vec<Declaration>>,
) -> Grammar<'a, Process> {
    recursive(|process| {
        let process: Grammar<Process> = process.boxed();
        let hiding =
            (operator("/").ignore_then(commas(name())).map(Suffix::Hide))
                .or(operator("!!").ignore_then(commas(name())).map(Suffix::Keep));
        let locals =
            declarations.delimited_by(operator("where"), keyword("end")).map(Suffix::Where);

        // `P{N} / x` hides x, but only if nothing of an expression follows.
        let ends = symbol("|").or(operator(";")).or(operator("where")).rewind();
        let hidden_call = call(expr.clone())
            .filter(|call| matches!(*call.kind, ExprKind::Call { .. }))
            .then_ignore(hiding.clone().repeated().at_least(1).then(ends).rewind());
        let label = name().then(operator("::")).or_not();
        let plain = choice((
            composition(process.clone()),
            equation(expr.clone()),
            case(expr.clone(), process.clone()),
            iteration(expr.clone(), process.clone()),
            order(expr.clone()),
            hidden_call.map(Kind::Expr),
            constraint(expr),
        ));
        let plain = label.ignore_then(plain).map_with(|kind, e| Process { kind, span: e.span() });
        // Only an equation in parentheses is tried, so that nested expressions are parsed once.
        let starts_equation = operator("(").then(name()).then(operator(":=").or(operator("::=")));
        let parenthesised = starts_equation.rewind().ignore_then(between("(", process, ")"));
        parenthesised.or(plain).foldl_with(locals.or(hiding).repeated(), |inner, suffix, e| {
            let inner = Box::new(inner);
            let kind = match suffix {
                Suffix::Where(declarations) => Kind::Where(inner, declarations),
                Suffix::Hide(names) => Kind::Hide(inner, names),
                Suffix::Keep(names) => Kind::Keep(inner, names),
            };
            Process { kind, span: e.span() }
        })
    })
    .boxed()
}

fn composition<'a>(process: Grammar<'a, Process>) -> Grammar<'a, Kind> {
    let skipped = skip_to(|token| token == Token::Symbol("|"))
        .map_with(|(), e| Process { kind: Kind::Error, span: e.span() });
    let part = process.then_ignore(symbol("|").rewind()).recover_with(via_parser(skipped));
    let closing = operator(")").not();
    let parts = closing.ignore_then(operator("|").rewind().to(None).or(part.map(Some)));
    operator("(")
        .then(operator("|"))
        .ignore_then(parts.then_ignore(symbol("|")).repeated().collect::<Vec<_>>())
        .then_ignore(symbol(")"))
        .map(|parts| Kind::Composition(parts.into_iter().flatten().collect()))
        .boxed()
}

fn equation<'a>(expr: Grammar<'a, Expr>) -> Grammar<'a, Kind> {
    let target = name()
        .then(selectors(expr.clone()).repeated().collect::<Vec<_>>())
        .map_with(|(name, path), e| Target { name, path: path.concat(), span: e.span() })
        .boxed();
    let targets = target.clone().map(|one| vec![one]).or(between("(", commas(target.clone()), ")"));
    let partial = operator("::=").ignore_then(operator("defaultvalue").or_not());
    let definition =
        symbol(":=").to(Definition::Total).or(partial.map(|fallback| match fallback {
            Some(()) => Definition::Fallback,
            None => Definition::Partial,
        }));
    let define = targets.then(definition).then(expr.clone());
    let der = operator("der")
        .ignore_then(target.clone().or(between("(", target, ")")))
        .then_ignore(symbol(":="))
        .then(expr.clone())
        .then(keyword("init").ignore_then(expr.clone()).or_not())
        .then(keyword("reset").ignore_then(expr).or_not());
    der.map(|(((target, derivative), init), reset)| Kind::Der { target, derivative, init, reset })
        .or(define.map(|((targets, how), value)| Kind::Define(targets, how, value)))
        .boxed()
}

fn constraint<'a>(expr: Grammar<'a, Expr>) -> Grammar<'a, Kind> {
    let relation = choice((
        operator("^=").to(ClockRelation::Equal),
        operator("^<").to(ClockRelation::Included),
        operator("^>").to(ClockRelation::Includes),
        operator("^#").to(ClockRelation::Exclusive),
    ));
    let clocks = relation.then(expr.clone()).repeated().collect::<Vec<_>>();
    let after = operator("-->").ignore_then(expr.clone()).repeated().collect::<Vec<_>>();
    expr.then(after.then(clocks).filter(|(after, clocks)| after.is_empty() || clocks.is_empty()))
        .map(|(first, (after, clocks))| match (after.is_empty(), clocks.is_empty()) {
            (true, true) => Kind::Expr(first),
            (true, false) => Kind::Clocks(first, clocks),
            (false, _) => Kind::Order(std::iter::once(first).chain(after).collect(), None),
        })
        .boxed()
}

/// `{a --> b} when c`.
fn order<'a>(expr: Grammar<'a, Expr>) -> Grammar<'a, Kind> {
    let chain = expr.clone().separated_by(symbol("-->")).at_least(2).collect();
    between("{", chain, "}")
        .then(keyword("when").ignore_then(expr).or_not())
        .map(|(chain, condition)| Kind::Order(chain, condition))
        .boxed()
}

fn case<'a>(expr: Grammar<'a, Expr>, process: Grammar<'a, Process>) -> Grammar<'a, Kind> {
    let choice = expr.clone().then(operator("..").ignore_then(expr.clone()).or_not());
    let choices = commas(choice).delimited_by(symbol("{"), symbol("}")).then_ignore(symbol(":"));
    operator("case")
        .ignore_then(expr.delimited_by(empty(), keyword("in")))
        .then(choices.then(process.clone()).repeated().at_least(1).collect())
        .then(keyword("else").ignore_then(process.map(Box::new)).or_not())
        .then_ignore(keyword("end"))
        .map(|((subject, branches), otherwise)| Kind::Case { subject, branches, otherwise })
        .boxed()
}

fn iteration<'a>(expr: Grammar<'a, Expr>, process: Grammar<'a, Process>) -> Grammar<'a, Kind> {
    let one = rounds(expr.clone());
    let counted =
        expr.map(|last| vec![Rounds { index: None, first: None, last, step: None, counted: true }]);
    let header = choice((
        one.clone().map(|one| vec![one]),
        commas(between("{", one.clone(), "}")),
        between("(", commas(between("{", one.clone(), "}").or(one)), ")"),
        counted,
    ));
    let inner = process.map(Box::new);
    operator("array")
        .or(operator("iterate"))
        .ignore_then(header)
        .then(keyword("of").ignore_then(inner.clone()))
        .then(keyword("with").ignore_then(inner).or_not())
        .then_ignore(keyword("end"))
        .map(|((rounds, body), start)| Kind::Loop { rounds, body, start })
        .boxed()
}
