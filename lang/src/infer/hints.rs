//! Works a type out backwards, from the way in which a signal is used.

use super::{Inference, User};
use crate::Type;
use crate::flat::{Kind, NodeId, Role, Rule, Timed, VarId};
use crate::kernel::{Binary, Unary};
use crate::syntax::ast::Temporal;

/// How many uses are followed from one signal.
const EFFORT: usize = 200;

impl Inference<'_> {
    pub(super) fn hint(&self, var: VarId, undefined: bool) -> Option<Type> {
        let info = &self.flat.vars[var];
        if undefined && self.readers[var].is_empty() && info.role != Role::Input {
            return None;
        }
        // Each use, with the type that its expression has from its other operands.
        let mut uses: Vec<NodeId> = self.readers[var].clone();
        let mut found = info.init.as_ref().and_then(|init| init.ty(&self.flat.enums));
        let mut seen = vec![var];
        let mut needs_value = !undefined;
        for _ in 0..EFFORT {
            let Some(id) = uses.pop() else { break };
            let hint = match self.users[id] {
                User::Node(user) => {
                    let (hint, passes) = self.expected_by(user, id);
                    uses.extend(passes.then_some(user));
                    needs_value |= passes;
                    hint
                }
                User::Equation(index) => {
                    let equation = &self.flat.equations[index];
                    if !seen.contains(&equation.var)
                        && self.flat.vars[equation.var].declared.is_none()
                    {
                        seen.push(equation.var);
                        uses.extend(&self.readers[equation.var]);
                    }
                    needs_value = true;
                    self.target(equation).ok().flatten().cloned()
                }
                User::Constraint(Rule::Relation | Rule::Assertion) => Some(Type::BOOLEAN),
                User::Constraint(_) | User::Nothing => None,
            };
            if let Some(hint) = hint {
                found = found.as_ref().unwrap_or(&hint).join(&hint).or(found);
            }
        }
        found.map(|ty| ty.settled()).or((!needs_value).then_some(Type::EVENT))
    }

    /// What `user` expects of its argument, and whether it has that argument's type itself.
    fn expected_by(&self, user: NodeId, arg: NodeId) -> (Option<Type>, bool) {
        let node = &self.flat.nodes[user];
        let first = node.args[0] == arg;
        let sibling = || node.args.iter().rev().find_map(|&other| self.types.nodes[other].clone());
        match &node.kind {
            Kind::Sample
            | Kind::Unary(Unary::Not)
            | Kind::Binary(Binary::And | Binary::Or | Binary::Xor) => (Some(Type::BOOLEAN), false),
            Kind::If if first => (Some(Type::BOOLEAN), false),
            Kind::Temporal(Temporal::When) | Kind::Cell(_) if !first => {
                (Some(Type::BOOLEAN), false)
            }
            Kind::Unary(Unary::Math(_))
            | Kind::Timed(Timed::Up | Timed::Timer(_) | Timed::Sweep) => (Some(Type::REAL), false),
            Kind::Index | Kind::Update if !first => (Some(Type::INTEGER), false),
            Kind::Binary(Binary::Compare(_)) | Kind::Same => (sibling(), false),
            Kind::Binary(_)
            | Kind::Unary(Unary::Negate | Unary::Abs)
            | Kind::If
            | Kind::Temporal(Temporal::When | Temporal::Default)
            | Kind::Delay(..)
            | Kind::Cell(_)
            | Kind::Latest(_)
            | Kind::Timed(_) => (self.types.nodes[user].clone(), true),
            _ => (None, false),
        }
    }
}
