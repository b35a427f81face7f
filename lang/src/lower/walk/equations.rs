//! Gives each variable its signals, then their definitions, and rewrites the constraints.

use rustc_hash::FxHashMap;

use super::Lowering;
use crate::flat::{self, Equation, How, Kind, NodeId, Role, Step, VarId};
use crate::kernel::{Def, Layout, Operand, Origin, Port, Rule, SignalId};
use crate::lower::definitions::{self, Part, Piece};
use crate::lower::val::{Val, packed, zero};
use crate::lower::{analysis, elementwise, starts, structures};
use crate::syntax::ast::Definition;
use crate::{Code, Diagnostic, Id, Scalar, Type};

impl Lowering<'_> {
    pub(super) fn program(&mut self) {
        let flat = self.flat;
        let order = analysis::dependency_order(flat, &self.equations);
        let used = analysis::used_vars(flat, &self.equations);
        let allocate = |var: VarId| used[var.index()].then(|| self.allocate(var)).flatten();
        let ports: Vec<Option<Layout>> = flat.vars.ids().map(allocate).collect();
        for var in order {
            if self.vars[var].is_some() && self.out.is_within_limits() {
                self.define(var);
            }
        }
        for constraint in &flat.constraints {
            if self.out.is_within_limits() {
                self.constraint(constraint);
            }
        }
        let port = |var: VarId| {
            let flat::Var { name, origin, .. } = &flat.vars[var];
            let (ty, layout) = (self.types.of_var(var), ports[var.index()].clone()?);
            Some(Port { name: name.clone()?, ty, origin: *origin, layout })
        };
        let interface: rustc_hash::FxHashSet<&VarId> =
            flat.inputs.iter().chain(&flat.outputs).collect();
        let locals =
            flat.vars.ids().filter(|var| !interface.contains(var)).filter_map(port).collect();
        let inputs = flat.inputs.iter().filter_map(|&var| port(var)).collect();
        let outputs = flat.outputs.iter().filter_map(|&var| port(var)).collect();
        (self.out.kernel.inputs, self.out.kernel.outputs, self.out.kernel.locals) =
            (inputs, outputs, locals);
    }

    /// Makes the signals of a variable, and says how they make it up.
    fn allocate(&mut self, var: VarId) -> Option<Layout> {
        let info = &self.flat.vars[var];
        self.types.vars[var].as_ref().filter(|_| info.rounds.is_none())?;
        self.out.is_within_limits().then_some(())?;
        self.out.origin = info.origin;
        let paths = self.equations[var].iter().map(|&k| self.flat.equations[k].path.len());
        let split = if self.flat.scalar { usize::MAX } else { paths.max().unwrap_or(0) };
        let ty = self.types.of_var(var);
        let val = self.signals_for(var, &ty, split, "");
        let signals: Vec<SignalId> = val.leaves().iter().filter_map(Operand::signal).collect();
        signals[1..]
            .iter()
            .for_each(|&other| self.out.constrain(Rule::Synchronous(signals[0], other)));
        let port = layout(&val);
        self.vars[var] = Some(val.clone());
        if info.role == Role::Input {
            if signals.iter().any(|&id| self.out.kernel.signals[id].ty == Scalar::String) {
                let message = "an input cannot be a `string`: strings are constants";
                self.out.report(
                    Diagnostic::new(Code::TypeMismatch, message),
                    info.origin,
                    "declared here",
                );
            }
            let unchecked = ty.join(&ty).unwrap_or(Type::EVENT);
            self.vars[var] = Some(elementwise::convert(&mut self.out, val, &unchecked, &ty));
        }
        port
    }

    /// Arrays are split into their elements down to the depth `split`.
    fn signals_for(&mut self, var: VarId, ty: &Type, split: usize, path: &str) -> Val {
        match ty {
            Type::Array(len, element) if split > 0 => Val::Elements(
                (0..*len)
                    .map(|i| self.signals_for(var, element, split - 1, &format!("{path}[{i}]")))
                    .collect(),
            ),
            Type::Record(fields) if split > 0 => Val::Fields(
                fields
                    .iter()
                    .map(|f| self.signals_for(var, &f.ty, split - 1, &format!("{path}.{}", f.name)))
                    .collect(),
            ),
            _ => packed(ty, &[], path, &mut |ty, dims, path| {
                let info = &self.flat.vars[var];
                let id = self.out.fresh(
                    if info.role == Role::Input { Def::Input } else { Def::Undefined },
                    ty,
                    dims,
                );
                let name = info.name.as_ref();
                self.out.kernel.signals[id].name = name
                    .map(|n| if path.is_empty() { n.clone() } else { format!("{n}{path}").into() });
                Operand::Signal(id)
            }),
        }
    }

    fn define(&mut self, var: VarId) {
        let info = &self.flat.vars[var];
        if info.role == Role::Input {
            return;
        }
        let mut pieces: FxHashMap<SignalId, Vec<Piece>> = FxHashMap::default();
        for k in 0..self.equations[var].len() {
            self.equation(&self.flat.equations[self.equations[var][k]], &mut pieces);
        }
        self.out.origin = info.origin;
        let val = self.var(var);
        let previous = (info.role == Role::State).then(|| self.stored(var).leaves());
        let mode = info.mode.map(|mode| self.var(mode)).map(|mode| self.out.clock_of(&mode));
        let mut zeros = None;
        for (k, x) in val.leaves().iter().filter_map(Operand::signal).enumerate() {
            let own = pieces.remove(&x).unwrap_or_default();
            let constant = info.role == Role::Argument
                && own.iter().all(|piece| piece.value.signal().is_none());
            self.out.kernel.signals[x].elastic |= constant || mode.is_some() || previous.is_some();
            if own.is_empty() && previous.is_none() {
                if !self.equations[var].is_empty() {
                    let zeros = zeros.get_or_insert_with(|| self.zeros(var));
                    definitions::undefined(&mut self.out, x, zeros[k].clone());
                }
            } else if definitions::is_consistent(&mut self.out, x, &own) {
                self.out.origin = own.first().map_or(info.origin, |piece| piece.origin);
                self.out.context = x;
                let value = match own.first() {
                    Some(Piece { part: Part::Defined(Definition::Total), value, .. }) => {
                        value.clone()
                    }
                    Some(Piece { part: Part::Defined(_), .. }) | None => definitions::merged(
                        &mut self.out,
                        x,
                        &own,
                        previous.as_ref().map(|all| &all[k]),
                    ),
                    Some(_) => {
                        definitions::integral(&mut self.out, x, &own, info.init.as_ref(), mode)
                    }
                };
                definitions::set(&mut self.out, x, value);
            }
            self.out.origin = info.origin;
            mode.into_iter().for_each(|mode| self.out.constrain(Rule::Included(x, mode)));
        }
    }

    fn stored(&mut self, var: VarId) -> Val {
        match &self.flat.vars[var].init {
            None => starts::no_initial_value(
                &mut self.out,
                "this `statevar` has no initial value",
                "add `init` to its declaration",
                &self.types.of_var(var),
            ),
            Some(init) if init.to(&self.types.of_var(var), &self.flat.enums).is_none() => {
                starts::misfit_initial_value(&mut self.out, &self.types.of_var(var));
            }
            Some(_) => {}
        }
        self.previous_state(var)
    }

    /// For each signal of a variable, the value of its type that is nearest to zero.
    fn zeros(&mut self, var: VarId) -> Vec<Operand> {
        let sides = [self.var(var), zero(&self.types.of_var(var))];
        structures::zip(&mut self.out, &sides, &mut |_, leaves| leaves[1].clone()).leaves()
    }

    fn equation(&mut self, equation: &Equation, pieces: &mut FxHashMap<SignalId, Vec<Piece>>) {
        let whole = self.types.of_var(equation.var);
        let (mut target, mut ty) = (self.var(equation.var), &whole);
        for step in &equation.path {
            (target, ty) = match (step, ty) {
                (Step::Index(index), Type::Array(_, element)) => {
                    let index = self.expr(*index);
                    (structures::element(&mut self.out, &target, index.first()), &**element)
                }
                (Step::Field(name), Type::Record(fields)) => {
                    let k = fields.iter().position(|field| field.name == *name).unwrap_or(0);
                    (target.field(k), &fields[k].ty)
                }
                _ => (target, ty),
            };
        }
        let (own, parts) = match equation.how {
            How::Der { init, reset } => {
                let others = [init.map(|id| (Part::Init, id)), reset.map(|id| (Part::Reset, id))];
                (
                    self.out.time(),
                    std::iter::once((Part::Derivative, equation.value))
                        .chain(others.into_iter().flatten())
                        .collect(),
                )
            }
            How::Defines(how) => {
                (self.out.clock_of(&target), vec![(Part::Defined(how), equation.value)])
            }
            How::First | How::Next => return,
        };
        for (part, value) in parts {
            self.out.context = own;
            let val = self.expr_as(value, ty);
            let origin = self.flat.nodes[value].origin;
            self.out.origin =
                Origin { span: equation.origin.span.to(origin.span), ..equation.origin };
            if origin.span.file != equation.origin.span.file
                || part != Part::Defined(Definition::Total)
            {
                self.out.origin =
                    if matches!(part, Part::Defined(_)) { equation.origin } else { origin };
            }
            definitions::distribute(&mut self.out, &target, val, &mut |x, value, origin| {
                pieces.entry(x).or_default().push(Piece { part, value, origin })
            });
        }
    }

    fn constraint(&mut self, flat::Constraint { rule, args, origin }: &flat::Constraint) {
        self.out.origin = *origin;
        // A state variable has a clock of its own to constrain.
        let is_rigid = |arg: &NodeId| {
            !self.elastic[arg.index()] || matches!(self.flat.nodes[*arg].kind, Kind::Var(_))
        };
        let rigid: Vec<bool> = args.iter().map(is_rigid).collect();
        let mut signals: Vec<Option<SignalId>> = vec![None; args.len()];
        for (k, &arg) in args.iter().enumerate().filter(|(k, _)| rigid[*k]) {
            let val = match self.flat.nodes[arg].kind {
                Kind::Var(var) => self.var(var),
                _ => self.expr(arg),
            };
            signals[k] = Some(self.out.clock_of(&val));
        }
        let context =
            signals.iter().flatten().next().copied().unwrap_or_else(|| self.out.fastest_clock());
        for (k, &arg) in args.iter().enumerate().filter(|(k, _)| !rigid[*k]) {
            self.out.context = context;
            let val = self.expr(arg);
            signals[k] = Some(self.out.clock_of(&val));
        }
        let signals: Vec<SignalId> = signals.into_iter().flatten().collect();
        let pairs = signals.windows(2);
        let rules: Vec<Rule> = match rule {
            flat::Rule::Synchronous | flat::Rule::Function => {
                pairs.map(|pair| Rule::Synchronous(pair[0], pair[1])).collect()
            }
            flat::Rule::Included => pairs.map(|pair| Rule::Included(pair[0], pair[1])).collect(),
            flat::Rule::Exclusive => vec![Rule::Exclusive(signals)],
            flat::Rule::Relation => vec![Rule::Relation(signals[0])],
            flat::Rule::Assertion => vec![Rule::Assertion(signals[0])],
            flat::Rule::Before => {
                vec![Rule::Before(signals[0], signals[1], signals.get(2).copied())]
            }
            flat::Rule::Effect => vec![],
        };
        rules.into_iter().for_each(|rule| self.out.constrain(rule));
    }
}

fn layout(val: &Val) -> Option<Layout> {
    Some(match val {
        Val::Leaf(operand) => Layout::Signal(operand.signal()?),
        Val::Elements(parts) => Layout::Elements(parts.iter().map(layout).collect::<Option<_>>()?),
        Val::Fields(parts) => Layout::Fields(parts.iter().map(layout).collect::<Option<_>>()?),
    })
}
