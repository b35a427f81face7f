//! The grammar of declarations: signals, types, constants, models and modules.

use chumsky::prelude::*;

use super::ast::{Declaration, Expr, Model, Name, Process, Signals, TypeExpr, TypeKind};
use super::errors::Expected;
use super::expression::expression;
use super::lexer::{Token, is_keyword};
use super::process::process;
use super::tokens::{
    Grammar, between, commas, keyword, name, name_but, operator, skip_to, symbol, token,
};
use crate::Scalar;

const SCALARS: [(&str, Scalar); 10] = [
    ("event", Scalar::Event),
    ("boolean", Scalar::Boolean),
    ("logical", Scalar::Boolean),
    ("short", Scalar::Short),
    ("integer", Scalar::Integer),
    ("long", Scalar::Long),
    ("real", Scalar::Real),
    ("dreal", Scalar::Real),
    ("char", Scalar::Char),
    ("string", Scalar::String),
];

/// The scalar type that a word names.
pub(crate) fn scalar_named(word: &str) -> Option<Scalar> {
    SCALARS.iter().find(|(name, _)| is_keyword(word, name)).map(|(_, scalar)| *scalar)
}

pub fn file<'a>() -> Grammar<'a, Vec<Declaration>> {
    recursive(|declarations| {
        let declarations: Grammar<Vec<Declaration>> = declarations.boxed();
        let expr = expression();
        let (ty, signals) = types(expr.clone());
        let process = process(expr, declarations.clone());
        let module = (operator("module").ignore_then(name()))
            .then_ignore(symbol("=").then(pragmas().or_not()))
            .then(declarations)
            .then_ignore(keyword("end"));
        let aliases = commas(name().then_ignore(symbol("=")).then(ty));
        // A word such as `constant` is a keyword only if a declaration follows it.
        let declaration = choice((
            model(signals.clone(), process).map(|model| Declaration::Model(Box::new(model))),
            module.map(|(name, inside)| Declaration::Module(name, inside)),
            operator("use").ignore_then(commas(name())).map(Declaration::Use),
            operator("type").ignore_then(aliases).map(Declaration::Types),
            operator("constant").ignore_then(signals.clone()).map(Declaration::Constants),
            operator("statevar").ignore_then(signals.clone()).map(Declaration::State),
            operator("shared").ignore_then(signals.clone()).map(Declaration::Shared),
            operator("label").ignore_then(commas(name())).to(Declaration::Ignored),
            pragmas().to(Declaration::Ignored),
            signals.map(Declaration::Signals),
        ));
        let last = operator("end").rewind().or(end());
        let after_end = operator("process").or(operator("function")).rewind();
        let ended = (operator("private").then(name().or_not().rewind()).or_not())
            .ignore_then(declaration)
            .then_ignore(choice((symbol(";"), last, after_end)));
        let skipped = skip_to(|token| token == Token::Symbol(";") || token.is("end"));
        let recovered = ended.recover_with(via_parser(skipped.to(Declaration::Ignored)));
        let stray = operator(";").to(Declaration::Ignored);
        last.not().ignore_then(stray.or(recovered)).repeated().collect()
    })
    .boxed()
}

/// The grammars of a type, and of names declared with an optional type.
fn types<'a>(expr: Grammar<'a, Expr>) -> (Grammar<'a, TypeExpr>, Grammar<'a, Signals>) {
    let signals = |ty: Grammar<'a, TypeExpr>, expr: Grammar<'a, Expr>| {
        let value = operator("init").or(operator("=")).ignore_then(expr);
        let names = commas(name().then(value.or_not()));
        // In `x init 0`, x is not a type and `init` is not a name.
        let declared = name_but(&["init"]).ignored().or(operator("init").then_ignore(symbol(";")));
        let typed = ty.then_ignore(declared.rewind()).or_not();
        typed.then(names).map(|(ty, names)| Signals { ty, names }).boxed()
    };
    let ty = recursive(|ty| {
        let ty: Grammar<TypeExpr> = ty.boxed();
        let scalar = token(Expected::Class("a type"), |token, _| match token {
            Token::Word(word) => scalar_named(word),
            _ => None,
        });
        let bounds = between("[", expr.clone().then_ignore(symbol("..")).then(expr.clone()), "]");
        let fields = groups(signals(ty.clone(), expr.clone()));
        choice((
            scalar.then(bounds.or_not()).map(|(scalar, bounds)| match bounds {
                Some((low, high)) => TypeKind::Range(scalar, low, high),
                None => TypeKind::Scalar(scalar),
            }),
            operator("enum").ignore_then(between("(", commas(name()), ")")).map(TypeKind::Enum),
            operator("struct").ignore_then(between("(", fields, ")")).map(TypeKind::Struct),
            (between("[", commas(expr.clone()), "]").then(ty))
                .map(|(dims, element)| TypeKind::Array(dims, Box::new(element))),
            name().map(TypeKind::Named),
        ))
        .map_with(|kind, e| TypeExpr { kind, span: e.span() })
    })
    .boxed();
    (ty.clone(), signals(ty, expr))
}

fn groups<'a>(signals: Grammar<'a, Signals>) -> Grammar<'a, Vec<Signals>> {
    signals.separated_by(symbol(";")).allow_trailing().collect().boxed()
}

fn model<'a>(signals: Grammar<'a, Signals>, process: Grammar<'a, Process>) -> Grammar<'a, Model> {
    let kind = choice((
        keyword("process").to(false),
        operator("function").to(true),
        operator("node").or(operator("action")).to(false),
    ));
    let groups = groups(signals);
    let side = |mark| symbol(mark).ignore_then(groups.clone()).or_not();
    let interface = side("?").then(side("!")).delimited_by(symbol("("), symbol(")"));
    let attribute = choice(["safe", "deterministic", "unsafe"].map(operator));
    let composition = operator("(").rewind().ignore_then(process.clone());
    let directive = choice((
        attribute.to((None, vec![])),
        operator("spec").ignore_then(composition).map(|spec| (Some(spec), vec![])),
        pragmas().map(|names| (None, names)),
    ));
    let text = token(Expected::Nothing, |token, _| matches!(token, Token::String(_)).then_some(()));
    let external = operator("external").then(text.or_not()).to(None);
    let absent = choice((operator(";"), operator("end"), end())).rewind().to(None);
    kind.then(name())
        .then_ignore(symbol("="))
        .then(between("{", groups.clone(), "}").or_not())
        .then(interface)
        .then(directive.repeated().collect::<Vec<_>>())
        .then(choice((external, absent, process.map(Some))))
        .map_with(|(((((is_function, name), parameters), sides), directives), body), e| {
            let (specs, pragmas): (Vec<_>, Vec<_>) = directives.into_iter().unzip();
            Model {
                name,
                span: e.span(),
                is_function,
                parameters: parameters.unwrap_or_default(),
                inputs: sides.0.unwrap_or_default(),
                outputs: sides.1.unwrap_or_default(),
                spec: specs.into_iter().flatten().collect(),
                pragmas: pragmas.concat(),
                body,
            }
        })
        .boxed()
}

/// The words in `pragmas ... end pragmas`.
fn pragmas<'a>() -> Grammar<'a, Vec<Name>> {
    let close = keyword("end").then(keyword("pragmas"));
    let word = name().map(Some).or(any().to(None));
    (close.not().ignore_then(word).repeated().collect::<Vec<_>>())
        .delimited_by(operator("pragmas"), close)
        .map(|words| words.into_iter().flatten().collect())
        .boxed()
}
