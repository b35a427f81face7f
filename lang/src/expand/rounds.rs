//! Decides whether a loop can stay a loop, and makes it one.
//!
//! The body has been expanded once since a [`Mark`], on an index that is not known. If all that it
//! made is pointwise, that one round stands for all. Each outer variable that it defines then gets
//! a **carried** variable, which holds its value from the round before.
//!
//! ```text
//! array i to n of r := r[?] + A[i] with r := 0 end
//!     =>   (| p first 0 | r' := p + A[i] | p next r' | r := final p |)
//! ```

use rustc_hash::{FxHashMap, FxHashSet};

use super::builder::{Builder, Mark};
use crate::flat::{Equation, How, Kind, Loop, Role, RoundsId, Rule, Step, Var, VarId};
use crate::syntax::ast::{Definition, Rounds};
use crate::{Id, Span, Type};

/// What `r[?]` stands for: a constant or a variable.
pub type Starts = FxHashMap<VarId, Kind>;

pub const TOTAL: How = How::Defines(Definition::Total);

pub fn new_loop(out: &mut Builder, header: &Rounds, count: u32) -> RoundsId {
    let index = header.index.as_ref().map(|name| name.text.as_str().into());
    out.flat.loops.push(Loop { index, rounds: count })
}

pub fn replace_previous(out: &mut Builder, mark: Mark, by: &Starts) {
    for id in out.nodes_since(mark) {
        let kind = &mut out.flat.nodes[id].kind;
        if let Kind::Previous(var) = kind
            && let Some(value) = by.get(var)
        {
            *kind = value.clone();
        }
    }
}

pub fn is_pointwise(out: &Builder, mark: Mark) -> bool {
    let node = |id| match &out.flat.nodes[id].kind {
        Kind::Var(var) | Kind::Previous(var) => out.flat.vars[*var].role != Role::State,
        kind => kind.is_pointwise(),
    };
    let equation = |e: &Equation| match e.how {
        TOTAL => e.path.is_empty() || !mark.precedes(e.var),
        how => matches!(how, How::First | How::Next),
    };
    out.diagnostics.len() == mark.diagnostics
        && out.nodes_since(mark).all(node)
        && out.flat.equations[mark.equations..].iter().all(equation)
        && out.flat.constraints[mark.constraints..].iter().all(|c| c.rule == Rule::Function)
}

/// Whether each array that the body defines by elements is filled in order, and never read.
pub fn defines_whole(out: &Builder, mark: Mark, id: RoundsId) -> bool {
    let read: FxHashSet<VarId> = (out.nodes_since(mark))
        .filter_map(|node| match out.flat.nodes[node].kind {
            Kind::Var(var) => Some(var),
            _ => None,
        })
        .collect();
    let fills = |equation: &Equation| {
        let mut ty = out.flat.vars[equation.var].declared.as_ref()?;
        for (k, step) in equation.path.iter().enumerate() {
            let (Step::Index(index), Type::Array(len, element)) = (step, ty) else {
                return None;
            };
            let last = k + 1 == equation.path.len();
            match out.flat.nodes[*index].kind {
                Kind::RoundIndex(of) if last && of == id && *len == out.flat.loops[id].rounds => {}
                Kind::RoundIndex(of) if !last && of != id => {}
                Kind::Const(_) if !last => {}
                _ => return None,
            }
            ty = element;
        }
        (!read.contains(&equation.var)).then_some(())
    };
    out.flat.equations[mark.equations..].iter().all(|e| match e.path.is_empty() {
        true => mark.precedes(e.var) || out.flat.vars[e.var].role == Role::Plain,
        false => fills(e).is_some(),
    })
}

/// Puts the variables made since `mark` inside the loop.
pub fn enter_loop(out: &mut Builder, mark: Mark, id: RoundsId) {
    out.flat.constraints.truncate(mark.constraints);
    let defined: FxHashSet<VarId> =
        out.flat.equations[mark.equations..].iter().map(|e| e.var).collect();
    for var in (mark.vars..out.flat.vars.len()).map(VarId::new).filter(|var| defined.contains(var))
    {
        out.flat.vars[var].rounds.get_or_insert(id);
    }
}

pub fn close_loop(out: &mut Builder, mark: Mark, id: RoundsId, starts: &Starts, span: Span) {
    let copies = out.localise(mark, |equation, _| equation.path.is_empty());
    for index in mark.equations..out.flat.equations.len() {
        if out.flat.equations[index].path.pop().is_some() {
            let element = out.flat.equations[index].value;
            out.flat.equations[index].value = out.node(Kind::Collect(id), vec![element], span);
        }
    }
    let mut carried = Starts::default();
    for &(var, copy) in &copies {
        let previous =
            out.flat.vars.push(Var { role: Role::Carried, ..out.flat.vars[copy].clone() });
        let next = out.node(Kind::Var(copy), vec![], span);
        out.equate(previous, How::Next, next, span);
        carried.insert(var, Kind::Var(previous));
    }
    let looks_back: FxHashSet<VarId> = (out.nodes_since(mark))
        .filter_map(|node| match out.flat.nodes[node].kind {
            Kind::Previous(var) => Some(var),
            _ => None,
        })
        .collect();
    replace_previous(out, mark, &carried);
    enter_loop(out, mark, id);
    for (var, _) in copies {
        let Kind::Var(previous) = carried[&var] else { continue };
        // With no start of its own, a loop goes on from the previous round of the one around it.
        let outer = looks_back.contains(&var).then_some(Kind::Previous(var));
        if let Some(start) = starts.get(&var).cloned().or(outer) {
            let first = out.node(start, vec![], span);
            out.equate(previous, How::First, first, span);
        }
        let last = out.node(Kind::Var(previous), vec![], span);
        let value = out.node(Kind::Final(id), vec![last], span);
        out.define(var, value, span);
    }
}
