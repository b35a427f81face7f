//! Equations, constraints, compositions and hiding.

use super::Expander;
use super::calls::names;
use crate::expand::builder::Builder;
use crate::expand::scope::{Binding, Space};
use crate::flat::{Equation, How, Init, Kind, NodeId, Role, Rule, Step, VarId};
use crate::syntax::ast::{
    ClockRelation, Definition, Expr, ExprKind, Name, Process, ProcessKind, Selector, Target,
    Temporal,
};
use crate::{Code, Span};

impl<'a> Expander<'a> {
    pub(super) fn process(&mut self, process: &'a Process) {
        let span = process.span;
        // A definition is paid for by its operands.
        let cost = usize::from(!matches!(process.kind, ProcessKind::Define(..)));
        if !self.out.afford(cost, span) {
            return;
        }
        crate::deep(|| match &process.kind {
            ProcessKind::Composition(parts) => parts.iter().for_each(|part| self.process(part)),
            ProcessKind::Where(inner, declarations) => self.nested(|this| {
                this.declare(declarations);
                this.process(inner);
            }),
            ProcessKind::Hide(inner, hidden) => self.nested(|this| {
                hidden.iter().for_each(|name| this.hide(name));
                this.process(inner);
            }),
            ProcessKind::Keep(inner, kept) => self.keep(inner, kept),
            ProcessKind::Define(targets, how, value) => self.definition(targets, *how, value),
            ProcessKind::Der { target, derivative, init, reset } => {
                self.out.flat.timed = true;
                let derivative = self.expr(derivative);
                let init = init.as_ref().map(|init| self.expr(init));
                let reset = reset.as_ref().map(|reset| self.expr(reset));
                let (derivative, reset) =
                    (self.out.in_mode(derivative), reset.map(|z| self.out.in_mode(z)));
                self.assign(target, How::Der { init, reset }, derivative);
            }
            ProcessKind::Clocks(first, others) => self.clocks(first, others, span),
            ProcessKind::Order(chain, condition) => {
                for pair in chain.windows(2) {
                    let args = pair.iter().chain(condition).map(|expr| self.expr(expr)).collect();
                    self.out.constrain(Rule::Before, args, span);
                }
            }
            ProcessKind::Expr(expr) => self.statement(expr),
            ProcessKind::Case { subject, branches, otherwise } => {
                self.case(subject, branches, otherwise.as_deref());
            }
            ProcessKind::Loop { rounds, body, start } => {
                self.iterate(rounds, body, start.as_deref(), span)
            }
            ProcessKind::Error => {}
        });
    }

    /// A hidden signal is a new one. It takes the type that a `where` around it gives the name.
    fn hide(&mut self, name: &'a Name) {
        let outer = self.scopes.find(Space::Value, &name.text);
        if outer.as_ref().is_some_and(|(scope, _)| *scope == self.scopes.current) {
            return;
        }
        let var = self.out.var(Some(&name.text), name.span);
        if let Some((_, Binding::Signal(outer))) = outer {
            let outer = self.out.flat.vars[outer].clone();
            if outer.role == Role::Plain && outer.origin.instance == self.out.instance {
                (self.out.flat.vars[var].declared, self.out.flat.vars[var].init) =
                    (outer.declared, outer.init);
            }
        }
        self.bind(Space::Value, name, Binding::Signal(var));
    }

    fn keep(&mut self, inner: &'a Process, kept: &'a [Name]) {
        let kept: Vec<VarId> =
            kept.iter().filter_map(|name| self.signal_named(name, name.span)).collect();
        let mark = self.out.mark();
        self.nested(|this| {
            this.scopes.allow_free_declarations();
            this.process(inner);
        });
        self.out.localise(mark, |equation, _| !kept.contains(&equation.var));
    }

    fn definition(&mut self, targets: &'a [Target], how: Definition, value: &'a Expr) {
        let mut values = match &*value.kind {
            ExprKind::Tuple(items) if targets.len() > 1 => self.arguments(items),
            _ => self.values(value),
        };
        if values.len() != targets.len() {
            let is_tuple = |id: &NodeId| matches!(self.out.flat.nodes[*id].kind, Kind::Tuple);
            if values.iter().any(|&id| self.out.flat.nodes[id].args.iter().any(is_tuple)) {
                let cure = "write one equation for each signal";
                self.out.report(
                    crate::syntax::unsupported("operators on tuples", cure, value.span),
                    value.span,
                    "",
                );
            } else if !values.iter().any(|&id| matches!(self.out.flat.nodes[id].kind, Kind::Error))
            {
                let message = format!("the left side has {} signals", targets.len())
                    .replace(" 1 signals", " 1 signal");
                self.out.fail(
                    Code::WrongUse,
                    message,
                    value.span,
                    &format!("this gives {}", values.len()),
                );
            }
            values =
                targets.iter().map(|_| self.out.node(Kind::Error, vec![], value.span)).collect();
        }
        for (target, mut value) in targets.iter().zip(values) {
            if how != Definition::Total {
                value = self.out.in_mode(value);
            }
            self.assign(target, How::Defines(how), value);
        }
    }

    fn assign(&mut self, target: &'a Target, how: How, value: NodeId) {
        let Some(var) = self.signal_named(&target.name, target.name.span) else { return };
        let step = |selector: &'a Selector| match selector {
            Selector::Index(index) => Step::Index(self.expr(index)),
            Selector::Field(name) => Step::Field(name.text.clone()),
        };
        let path: Vec<Step> = target.path.iter().map(step).collect();
        if path.is_empty() && matches!(how, How::Defines(_)) {
            lend_init(&mut self.out, var, value);
        }
        self.out.flat.equations.push(Equation {
            var,
            path,
            how,
            value,
            origin: self.out.origin(target.span),
        });
    }

    fn clocks(&mut self, first: &'a Expr, others: &'a [(ClockRelation, Expr)], span: Span) {
        let relation = others[0].0;
        let exprs = || std::iter::once(first).chain(others.iter().map(|(_, expr)| expr));
        let mut operands: Vec<NodeId> = exprs().map(|expr| self.expr(expr)).collect();
        if others.iter().all(|(other, _)| *other == relation) {
            return relate(&mut self.out, relation, operands, span);
        }
        let shared: Vec<VarId> =
            operands.drain(..).map(|operand| self.out.share(operand)).collect();
        for (pair, (relation, _)) in shared.windows(2).zip(others) {
            let pair = pair.iter().map(|&var| self.out.read(var, span)).collect();
            relate(&mut self.out, *relation, pair, span);
        }
    }

    /// An expression that stands alone: a call whose outputs connect by name, or a relation.
    fn statement(&mut self, expr: &'a Expr) {
        let span = expr.span;
        let (name, parameters, arguments) = match &*expr.kind {
            ExprKind::Call { name, parameters, arguments } => {
                (Some(name), &parameters[..], arguments.as_deref())
            }
            ExprKind::Name(name) if self.scopes.find(Space::Value, &name.text).is_none() => {
                (Some(name), &[][..], None)
            }
            _ => (None, &[][..], None),
        };
        if let Some((scope, Binding::Model(model))) =
            name.and_then(|n| self.scopes.find(Space::Model, &n.text))
        {
            let outputs = self.call(model, scope, parameters, arguments, span);
            for (k, name) in names(&model.outputs).enumerate() {
                let value = match &outputs {
                    Some(outputs) => self.out.read(outputs[k], span),
                    None => self.out.node(Kind::Error, vec![], span),
                };
                if let Some(var) = self.signal_named(name, span) {
                    self.out.define(var, value, span);
                }
            }
            return;
        }
        let (rule, condition) = match (name, arguments) {
            (Some(name), Some([condition])) if crate::syntax::is_keyword(&name.text, "assert") => {
                (Rule::Assertion, condition)
            }
            _ => (Rule::Relation, expr),
        };
        // Constants and state variables have no clock that would keep it within a `case` branch.
        let condition = self.expr(condition);
        let condition = self.out.in_mode(condition);
        self.out.constrain(rule, vec![condition], span);
    }
}

/// `integer zv init 0; zv := v $ 1`: the delays whose value a signal takes get its `init`.
fn lend_init(out: &mut Builder, var: VarId, value: NodeId) {
    let Some(declared) = out.flat.vars[var].init.clone() else { return };
    let mut pending = vec![value];
    while let Some(id) = pending.pop() {
        let node = &mut out.flat.nodes[id];
        match (node.kind.init_mut(), &node.args[..]) {
            (Some(init @ Init::Missing), _) => *init = Init::Value(declared.clone()),
            (Some(_), _) | (None, []) => {}
            (None, args) => match node.kind {
                Kind::Temporal(Temporal::When) => pending.push(args[0]),
                Kind::Temporal(Temporal::Default) => pending.extend(args),
                _ => {}
            },
        }
    }
}

fn relate(out: &mut Builder, relation: ClockRelation, mut operands: Vec<NodeId>, span: Span) {
    if relation == ClockRelation::Includes {
        operands.reverse();
    }
    let rule = match relation {
        ClockRelation::Equal => Rule::Synchronous,
        ClockRelation::Included | ClockRelation::Includes => Rule::Included,
        ClockRelation::Exclusive => Rule::Exclusive,
    };
    out.constrain(rule, operands, span);
}
