//! Gives each variable its signals, and merges all that is said about each into one definition.
//!
//! ```text
//! (| x ::= a | x ::= b | x ::= defaultvalue c |)   =>   x := a default b default (c when ^x)
//! ```

use rustc_hash::FxHashMap;

use super::structures::{packed, zero};
use super::{Lowering, Val};
use crate::flat::{Equation, How, Role, Step, VarId};
use crate::kernel::{Def, Layout, Op, Operand, Origin, Rule, SignalId, Timed};
use crate::syntax::ast::Definition;
use crate::{Code, Diagnostic, Scalar, Type};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Part {
    Defined(Definition),
    Derivative,
    Init,
    Reset,
}

/// What the equations say about one signal.
type Pieces = Vec<(Part, Operand, Origin)>;

fn layout(val: &Val) -> Option<Layout> {
    Some(match val {
        Val::Leaf(operand) => Layout::Signal(operand.signal()?),
        Val::Elements(parts) => Layout::Elements(parts.iter().map(layout).collect::<Option<_>>()?),
        Val::Fields(parts) => Layout::Fields(parts.iter().map(layout).collect::<Option<_>>()?),
    })
}

impl Lowering<'_> {
    /// Makes the signals of a variable, and says how they make it up.
    pub(super) fn allocate(&mut self, var: VarId) -> Option<Layout> {
        let info = &self.flat.vars[var];
        self.types.vars[var].as_ref().filter(|_| info.rounds.is_none())?;
        self.is_within_limits().then_some(())?;
        self.origin = info.origin;
        let paths = self.equations[var].iter().map(|&k| self.flat.equations[k].path.len());
        let split = if self.flat.scalar { usize::MAX } else { paths.max().unwrap_or(0) };
        let ty = self.var_type(var);
        let val = self.signals_for(var, &ty, split, "");
        let signals: Vec<SignalId> = val.leaves().iter().filter_map(Operand::signal).collect();
        signals[1..].iter().for_each(|&other| self.constrain(Rule::Synchronous(signals[0], other)));
        let port = layout(&val);
        self.vars[var] = Some(val.clone());
        if info.role == Role::Input {
            if signals.iter().any(|&id| self.kernel.signals[id].ty == Scalar::String) {
                let message = "an input cannot be a `string`: strings are constants";
                self.report(
                    Diagnostic::new(Code::TypeMismatch, message),
                    info.origin,
                    "declared here",
                );
            }
            let unchecked = ty.join(&ty).unwrap_or(Type::EVENT);
            self.vars[var] = Some(self.convert(val, &unchecked, &ty));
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
                let id = self.fresh(
                    if info.role == Role::Input { Def::Input } else { Def::Undefined },
                    ty,
                    dims,
                );
                let name = info.name.as_ref();
                self.kernel.signals[id].name = name
                    .map(|n| if path.is_empty() { n.clone() } else { format!("{n}{path}").into() });
                Operand::Signal(id)
            }),
        }
    }

    pub(super) fn define(&mut self, var: VarId) {
        let info = &self.flat.vars[var];
        if info.role == Role::Input {
            return;
        }
        let mut pieces: FxHashMap<SignalId, Pieces> = FxHashMap::default();
        for k in 0..self.equations[var].len() {
            self.equation(&self.flat.equations[self.equations[var][k]], &mut pieces);
        }
        self.origin = info.origin;
        let val = self.var(var);
        let previous = (info.role == Role::State).then(|| self.stored(var).leaves());
        let mode = info.mode.map(|mode| self.var(mode)).map(|mode| self.clock_of(&mode));
        let mut zeros = None;
        for (k, x) in val.leaves().iter().filter_map(Operand::signal).enumerate() {
            let own = pieces.remove(&x).unwrap_or_default();
            let constant = info.role == Role::Argument
                && own.iter().all(|(_, value, _)| value.signal().is_none());
            self.kernel.signals[x].elastic |= constant || mode.is_some() || previous.is_some();
            if own.is_empty() && previous.is_none() {
                if !self.equations[var].is_empty() {
                    let zeros = zeros.get_or_insert_with(|| self.zeros(var));
                    self.undefined(x, zeros[k].clone());
                }
            } else if self.is_consistent(x, &own) {
                self.origin = own.first().map_or(info.origin, |piece| piece.2);
                self.context = x;
                let value = match own.first() {
                    Some((Part::Defined(Definition::Total), value, _)) => value.clone(),
                    Some((Part::Defined(_), ..)) | None => {
                        self.merged(x, &own, previous.as_ref().map(|all| &all[k]))
                    }
                    Some(_) => self.integral(var, x, &own, mode),
                };
                self.set(x, value);
            }
            self.origin = info.origin;
            mode.into_iter().for_each(|mode| self.constrain(Rule::Included(x, mode)));
        }
    }

    fn set(&mut self, x: SignalId, value: Operand) {
        if let Some(source) = value.signal() {
            self.sharing.note_copy(x, source);
        }
        self.kernel.signals[x].def = Def::Apply(Op::Copy, [value].into());
        self.kernel.signals[x].origin = self.origin;
    }

    fn stored(&mut self, var: VarId) -> Val {
        match &self.flat.vars[var].init {
            None => self.no_initial_value(
                "this `statevar` has no initial value",
                "add `init` to its declaration",
                &self.var_type(var),
            ),
            Some(init) if init.to(&self.var_type(var), &self.flat.enums).is_none() => {
                self.misfit_initial_value(&self.var_type(var));
            }
            Some(_) => {}
        }
        self.previous_state(var)
    }

    /// For each signal of a variable, the value of its type that is nearest to zero.
    fn zeros(&mut self, var: VarId) -> Vec<Operand> {
        let sides = [self.var(var), zero(&self.var_type(var))];
        self.zip(&sides, &mut |_, leaves| leaves[1].clone()).leaves()
    }

    /// An element or a field that no equation defines is zero.
    fn undefined(&mut self, x: SignalId, zero: Operand) {
        if self.diagnostics.last().is_none_or(|last| last.span() != Some(self.origin.span)) {
            let name = self.kernel.describe(x, self.flat.sources);
            let gap =
                Diagnostic::new(Code::ElementNotDefined, format!("no equation defines `{name}`"));
            let label = match &zero {
                Operand::Constant(start) if start.data()[0] != 0 => {
                    "what is not defined is the value of its range that is nearest to zero"
                }
                _ => "what is not defined is zero or false",
            };
            self.report(gap.signals([name]), self.origin, label);
        }
        self.set(x, zero);
    }

    fn equation(&mut self, equation: &Equation, pieces: &mut FxHashMap<SignalId, Pieces>) {
        let whole = self.var_type(equation.var);
        let (mut target, mut ty) = (self.var(equation.var), &whole);
        for step in &equation.path {
            (target, ty) = match (step, ty) {
                (Step::Index(index), Type::Array(_, element)) => {
                    let index = self.expr(*index);
                    (self.element(&target, index.first()), &**element)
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
                    self.time(),
                    std::iter::once((Part::Derivative, equation.value))
                        .chain(others.into_iter().flatten())
                        .collect(),
                )
            }
            How::Defines(how) => {
                (self.clock_of(&target), vec![(Part::Defined(how), equation.value)])
            }
            How::First | How::Next => return,
        };
        for (part, value) in parts {
            self.context = own;
            let val = self.expr_as(value, ty);
            let origin = self.flat.nodes[value].origin;
            self.origin = Origin { span: equation.origin.span.to(origin.span), ..equation.origin };
            if origin.span.file != equation.origin.span.file
                || part != Part::Defined(Definition::Total)
            {
                self.origin =
                    if matches!(part, Part::Defined(_)) { equation.origin } else { origin };
            }
            self.distribute(&target, val, &mut |x, value, origin| {
                pieces.entry(x).or_default().push((part, value, origin))
            });
        }
    }

    /// Gives each signal of `target` its share of `val`.
    fn distribute(
        &mut self,
        target: &Val,
        val: Val,
        give: &mut dyn FnMut(SignalId, Operand, Origin),
    ) {
        match target {
            Val::Elements(items) => {
                for (i, item) in items.iter().enumerate() {
                    let share = self.element(&val, &super::builder::integer(i as i64));
                    self.distribute(item, share, give);
                }
            }
            Val::Fields(fields) => {
                let val = if matches!(val, Val::Elements(_)) { self.pack(&val) } else { val };
                fields
                    .iter()
                    .enumerate()
                    .for_each(|(k, field)| self.distribute(field, val.field(k), give));
            }
            Val::Leaf(x) => {
                let value = self.pack(&val).first().clone();
                x.signal().into_iter().for_each(|x| give(x, value.clone(), self.origin));
            }
        }
    }

    pub(super) fn defined_twice(&mut self, name: &str, first: Origin, second: Origin) {
        let twice = Diagnostic::new(Code::DefinedTwice, format!("`{name}` is defined twice"))
            .help("merge the two with `default`, or use `::=` for both if their clocks never meet")
            .signals([name]);
        let twice = self
            .flat
            .blame(twice, second, "defined again here")
            .label(first.span, "first defined here");
        self.diagnostics.push(twice);
    }

    fn is_consistent(&mut self, x: SignalId, pieces: &Pieces) -> bool {
        use Definition::{Fallback, Total};
        let defines = |piece: &&(Part, Operand, Origin)| matches!(piece.0, Part::Defined(_));
        let total = pieces.iter().any(|piece| piece.0 == Part::Defined(Total));
        let mixed = pieces.iter().any(|piece| defines(&piece))
            && !pieces.iter().all(|piece| defines(&piece));
        let of = |part| pieces.iter().filter(move |piece| piece.0 == part);
        let first_init = of(Part::Init).next();
        let clash = match pieces.len() > 1 && (total || mixed) {
            true => pieces.first().zip(pieces.last()),
            false => (of(Part::Defined(Fallback)).next().zip(of(Part::Defined(Fallback)).nth(1)))
                .or(first_init.and_then(|first| {
                    Some((first, of(Part::Init).find(|other| other.1 != first.1)?))
                })),
        };
        if let Some((first, second)) = clash {
            self.defined_twice(&self.kernel.describe(x, self.flat.sources), first.2, second.2);
        }
        clash.is_none()
    }

    /// The merge of the pieces of one kind, which must never disagree.
    fn exclusive_merge(&mut self, x: SignalId, pieces: &Pieces, part: Part) -> Option<SignalId> {
        let mut parts = vec![];
        for (_, value, origin) in pieces.iter().filter(|piece| piece.0 == part) {
            // A copy of its own keeps the place of each piece, for the messages about it.
            self.origin = *origin;
            let (value, (ty, dims)) = (Operand::Signal(self.signal(value)), self.shape(value));
            parts.push(self.fresh(Def::Apply(Op::Copy, [value].into()), ty, &dims));
        }
        if parts.len() > 1 {
            self.constrain(Rule::Partial(x, parts.clone()));
        }
        parts.into_iter().reduce(|u, v| self.default(u, v))
    }

    fn merged(&mut self, x: SignalId, pieces: &Pieces, previous: Option<&Operand>) -> Operand {
        let mut all: Vec<SignalId> = self
            .exclusive_merge(x, pieces, Part::Defined(Definition::Partial))
            .into_iter()
            .collect();
        if let Some((_, value, _)) =
            pieces.iter().find(|piece| piece.0 == Part::Defined(Definition::Fallback))
        {
            let wanted = self.clock(x);
            self.kernel.signals[x].elastic |= value.signal().is_some();
            all.push(self.when(value.clone(), wanted));
        }
        all.extend(previous.and_then(Operand::signal));
        Operand::Signal(all.into_iter().reduce(|u, v| self.default(u, v)).unwrap_or(x))
    }

    fn integral(
        &mut self,
        var: VarId,
        x: SignalId,
        pieces: &Pieces,
        mode: Option<SignalId>,
    ) -> Operand {
        let origin = self.origin;
        self.context = self.time();
        let derivative = self.exclusive_merge(x, pieces, Part::Derivative).unwrap_or(x);
        let mut reset = self.exclusive_merge(x, pieces, Part::Reset);
        self.origin = origin;
        let declared = self.flat.vars[var].init.as_ref().and_then(|init| init.as_real());
        let init = match (pieces.iter().find(|piece| piece.0 == Part::Init), declared) {
            (Some((_, value, _)), _) => value.bits().unwrap_or_else(|| {
                let initial = self.timed(Timed::Initial, Scalar::Event);
                let start = self.when(value.clone(), initial);
                reset = Some(reset.map_or(start, |reset| self.default(reset, start)));
                0
            }),
            (None, Some(declared)) => declared.to_bits(),
            (None, None) => {
                self.no_initial_value(
                    "this state has no initial value",
                    "add `init` after the derivative",
                    &Type::REAL,
                );
                0
            }
        };
        let state =
            self.fresh(Def::Timed(Timed::Der { derivative, init, reset }), Scalar::Real, &[]);
        self.kernel.signals[state].name = self.kernel.signals[x].name.clone();
        Operand::Signal(mode.map_or(state, |mode| self.when(Operand::Signal(state), mode)))
    }
}
