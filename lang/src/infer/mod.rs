//! Infers the type of every expression, and of every signal that is declared without one.
//!
//! Types only ever widen, so a work list reaches the least solution. Errors are looked for after
//! that, and only where every operand has a type, so that none follows from another.
//!
//! ```text
//! (| y := (y $ init 0) + x | x := 0.5 when h |)   x is real, and so y is
//! ```
//!
//! `rules` gives the type of each operator from those of its operands. A signal that this leaves
//! with none, such as an input that is declared without one, takes what `hints` finds in its uses.

mod hints;
mod rules;

use std::collections::VecDeque;

use crate::flat::{Equation, Flat, How, Kind, NodeId, Role, Rule, Step, VarId};
use crate::syntax::ast::Temporal;
use crate::{Code, Diagnostic, IdVec, Type, closest, limits};

pub struct Types {
    pub nodes: IdVec<NodeId, Option<Type>>,
    /// `None` only for a variable that nothing uses.
    pub vars: IdVec<VarId, Option<Type>>,
}

impl Types {
    /// The type of a node, with nothing left open.
    pub fn of_node(&self, id: NodeId) -> Type {
        self.nodes[id].as_ref().map_or(Type::EVENT, Type::settled)
    }

    pub fn of_var(&self, var: VarId) -> Type {
        self.vars[var].as_ref().map_or(Type::EVENT, Type::settled)
    }
}

#[derive(Clone, Copy)]
enum User {
    Nothing,
    Node(NodeId),
    Equation(usize),
    Constraint(Rule),
}

struct Inference<'a> {
    flat: &'a Flat<'a>,
    types: Types,
    users: IdVec<NodeId, User>,
    readers: IdVec<VarId, Vec<NodeId>>,
}

pub fn infer(flat: &Flat, diagnostics: &mut Vec<Diagnostic>) -> Types {
    let mut inference = Inference::new(flat);
    inference.propagate(flat.nodes.ids().collect());
    let defined = flat.equations_by_var();
    // What no equation gives a type takes the one that its uses suggest.
    let sources = flat.vars.ids().filter(|&var| defined[var].is_empty());
    for var in sources.chain(flat.vars.ids().filter(|&var| !defined[var].is_empty())) {
        if inference.types.vars[var].is_none() && !diagnostics.iter().any(Diagnostic::is_error) {
            inference.types.vars[var] = inference.hint(var, defined[var].is_empty());
            inference.propagate(inference.readers[var].iter().copied().collect());
        }
    }
    let mut found = inference.errors();
    if found.is_empty() && !diagnostics.iter().any(Diagnostic::is_error) {
        found.extend(inference.unknowns(&defined));
    }
    let mut seen = rustc_hash::FxHashSet::default();
    diagnostics.extend(found.into_iter().filter(|d| seen.insert(d.span())));
    inference.types
}

impl<'a> Inference<'a> {
    fn new(flat: &'a Flat<'a>) -> Self {
        let mut users = IdVec::filled(User::Nothing, flat.nodes.len());
        let mut readers = IdVec::filled(vec![], flat.vars.len());
        for (id, node) in flat.nodes.iter() {
            node.args.iter().for_each(|&arg| users[arg] = User::Node(id));
            if let Kind::Var(var) | Kind::Previous(var) = node.kind {
                readers[var].push(id);
            }
        }
        for (index, equation) in flat.equations.iter().enumerate() {
            equation.roots().for_each(|root| users[root] = User::Equation(index));
        }
        for constraint in &flat.constraints {
            constraint.args.iter().for_each(|&arg| users[arg] = User::Constraint(constraint.rule));
        }
        let declared = |var: &crate::flat::Var| match var.role {
            Role::State => var.declared.clone().or_else(|| var.init.as_ref()?.ty(&flat.enums)),
            _ => var.declared.clone(),
        };
        let vars = flat.vars.values().map(declared).collect();
        Self {
            flat,
            types: Types { nodes: IdVec::filled(None, flat.nodes.len()), vars },
            users,
            readers,
        }
    }

    fn propagate(&mut self, mut pending: VecDeque<NodeId>) {
        while let Some(id) = pending.pop_front() {
            let Ok(Some(ty)) = self.rule(id) else { continue };
            if self.types.nodes[id].as_ref() == Some(&ty) || ty.size() > limits::ARRAY_SIZE {
                continue;
            }
            match self.users[id] {
                User::Node(user) => pending.push_back(user),
                User::Equation(index) => {
                    let Equation { var, path, how, .. } = &self.flat.equations[index];
                    if self.flat.vars[*var].declared.is_none() && path.is_empty() {
                        let ty = if matches!(how, How::Der { .. }) {
                            ty.map(&|_| Type::REAL)
                        } else {
                            ty.clone()
                        };
                        let old = &self.types.vars[*var];
                        let new = old.as_ref().unwrap_or(&ty).join(&ty);
                        if new.is_some() && new != *old {
                            self.types.vars[*var] = new;
                            pending.extend(&self.readers[*var]);
                        }
                    }
                }
                User::Nothing | User::Constraint(_) => {}
            }
            self.types.nodes[id] = Some(ty);
        }
    }

    fn show(&self, ty: &Type) -> String {
        ty.show(&self.flat.enums.all)
    }

    fn errors(&mut self) -> Vec<Diagnostic> {
        let mut found = vec![];
        for (id, node) in self.flat.nodes.iter() {
            // What was folded into a constant has no user.
            if matches!(self.users[id], User::Nothing) {
                continue;
            }
            let known = node.args.iter().all(|&arg| self.types.nodes[arg].is_some());
            self.types.nodes[id] = match self.rule(id) {
                Ok(Some(ty)) if ty.size() > limits::ARRAY_SIZE => {
                    let message =
                        format!("an array may hold at most {} values", limits::ARRAY_SIZE);
                    found.push(self.flat.blame(
                        Diagnostic::new(Code::Limit, message),
                        node.origin,
                        "this is larger",
                    ));
                    None
                }
                Ok(ty) => ty.filter(|_| known),
                Err(mismatch) => {
                    found.extend(known.then(|| self.explain(id, mismatch)));
                    None
                }
            };
        }
        found.extend(self.flat.equations.iter().filter_map(|equation| self.misfit(equation)));
        for constraint in &self.flat.constraints {
            let condition = match constraint.rule {
                Rule::Relation | Rule::Assertion => constraint.args.first(),
                Rule::Before => constraint.args.get(2),
                _ => None,
            };
            let Some(Some(ty)) = condition.map(|&id| &self.types.nodes[id]) else { continue };
            if !ty.fits(&Type::BOOLEAN) {
                let wrong = Diagnostic::new(
                    Code::TypeMismatch,
                    "an expression that stands alone must be a boolean",
                )
                .help("to define a signal, write `name := expression`");
                found.push(self.flat.blame(
                    wrong,
                    constraint.origin,
                    &format!("this is `{}`", self.show(ty)),
                ));
            }
        }
        found
    }

    /// The type of the left side of an equation.
    fn target(&self, equation: &Equation) -> Result<Option<&Type>, Diagnostic> {
        let Some(mut ty) = self.types.vars[equation.var].as_ref() else { return Ok(None) };
        for step in &equation.path {
            let (code, problem) = match (step, ty) {
                (Step::Index(index), Type::Array(len, element)) => {
                    let Some(value) = self.flat.constant(*index) else { return Ok(None) };
                    ty = element;
                    match value.as_integer() {
                        Some(i) if (0..i64::from(*len)).contains(&i) => continue,
                        Some(i) => (
                            Code::BadSize,
                            format!("an array of {len} elements has no element {i}"),
                        ),
                        None => (Code::TypeMismatch, "an index must be an integer".to_owned()),
                    }
                }
                (Step::Field(name), _) => match self.field(ty, name) {
                    Ok(field) => {
                        ty = field;
                        continue;
                    }
                    Err(problem) => (Code::TypeMismatch, problem),
                },
                _ => (Code::TypeMismatch, format!("`{}` has no elements", self.show(ty))),
            };
            return Err(self.flat.blame(
                Diagnostic::new(code, problem),
                equation.origin,
                "defined here",
            ));
        }
        Ok(Some(ty))
    }

    fn field<'t>(&self, ty: &'t Type, name: &str) -> Result<&'t Type, String> {
        let fields = if let Type::Record(fields) = ty { &fields[..] } else { &[] };
        fields.iter().find(|field| field.name == name).map(|field| &field.ty).ok_or_else(|| {
            let near = closest(name, fields.iter().map(|field| field.name.as_str()));
            let near = near.map_or(String::new(), |near| format!(", but has `{near}`"));
            format!("`{}` has no field `{name}`{near}", self.show(ty))
        })
    }

    fn misfit(&self, equation: &Equation) -> Option<Diagnostic> {
        let target = match self.target(equation) {
            Ok(target) => target?,
            Err(wrong) => return Some(wrong),
        };
        let name = self.flat.var_name(equation.var);
        let is_der = matches!(equation.how, How::Der { .. });
        if is_der && *target.element() != Type::REAL {
            let message =
                format!("`{name}` is `{}`, and only a real has a derivative", self.show(target));
            let wrong = Diagnostic::new(Code::TypeMismatch, message).signals([name]);
            return Some(self.flat.blame(wrong, equation.origin, "defined by `der` here"));
        }
        let (value, ty) = equation.roots().find_map(|value| {
            let ty = self.types.nodes[value].as_ref()?;
            let fills = is_der && ty.fits(target.element());
            let fits = ty.fits(target) || fills || (*target == Type::EVENT && self.is_true(value));
            (!fits).then_some((value, ty))
        })?;
        let (wanted, found) = (self.show(target), self.show(ty));
        let mut wrong = Diagnostic::new(
            Code::TypeMismatch,
            format!("`{name}` needs `{wanted}`, and is given `{found}`"),
        );
        match (target.scalar(), ty.scalar()) {
            (Some(to), Some(from)) if to.is_number() && from.is_number() => {
                wrong =
                    wrong.help(format!("narrow it with `{}(...)`", to.name(&self.flat.enums.all)));
            }
            _ if *target == Type::EVENT => {
                wrong = wrong.help("`when b` is the event at which b is true, and `^x` the one at which x is present");
            }
            _ => {}
        }
        let wrong = self.flat.blame(
            wrong.signals([name]),
            self.flat.nodes[value].origin,
            &format!("this is `{found}`"),
        );
        Some(wrong.label(self.flat.vars[equation.var].origin.span, format!("this is `{wanted}`")))
    }

    /// Whether the node is `b when b`, which is an event though its type does not say so.
    fn is_true(&self, id: NodeId) -> bool {
        let node = &self.flat.nodes[id];
        let var = |k: usize| match self.flat.nodes[node.args[k]].kind {
            Kind::Var(var) => Some(var),
            _ => None,
        };
        matches!(node.kind, Kind::Temporal(Temporal::When)) && var(0).is_some() && var(0) == var(1)
    }

    /// One error for the first signal left without a type. The others may follow from it.
    fn unknowns(&self, defined: &IdVec<VarId, Vec<usize>>) -> Option<Diagnostic> {
        let (var, info) = self.flat.vars.iter().find(|(var, info)| {
            let used = !self.readers[*var].is_empty()
                || !defined[*var].is_empty()
                || info.role == Role::Input;
            used && self.types.vars[*var].is_none()
        })?;
        let name = self.flat.var_name(var);
        let unknown = Diagnostic::new(Code::CannotInfer, format!("nothing gives `{name}` a type"))
            .help(format!("declare one, as in `integer {name}`"))
            .signals([name]);
        Some(self.flat.blame(unknown, info.origin, "declared here"))
    }
}
