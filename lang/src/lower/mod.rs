//! Rewrites the typed flat program into the kernel.
//!
//! The flat program has every operator of the language, on values of any type. The kernel has only
//! pointwise functions, `$`, `when`, `default` and the operators of time, on scalars and arrays of
//! scalars, and each of its signals has one definition.
//!
//! ```text
//! n := h count 10   =>   (| p := n $1 init -1 | s := p + 1 | n := s modulo 10 | n ^= h |)
//! ```
//!
//! There are two layers. The lower one makes kernel signals out of others, and sees no expression:
//! `builder` holds its state, and the files that follow are functions on that.
//!
//! | File | What it makes |
//! |---|---|
//! | `builder`, `sharing` | One signal for each pure expression |
//! | `val`, `structures`, `elementwise`, `loops` | Arrays and records, and loops over them |
//! | `memories`, `starts`, `counters` | The derived operators that remember |
//! | `definitions` | One definition from all that the equations say of a signal |
//! | `externals` | The interfaces of external models |
//!
//! The upper layer, `walk`, goes through the flat program and calls the lower one.

mod analysis;
mod builder;
mod counters;
mod definitions;
mod elementwise;
mod externals;
mod loops;
mod memories;
mod sharing;
mod starts;
mod structures;
mod val;
mod walk;

use rustc_hash::FxHashSet;

use crate::Diagnostic;
use crate::flat::{Flat, Kind};
use crate::infer::Types;
use crate::kernel::{Kernel, Operand};
use crate::value::Value;
use builder::Builder;
use val::Val;

pub fn lower(flat: &Flat, types: &Types, diagnostics: &mut Vec<Diagnostic>) -> Kernel {
    let mut out = walk::program(flat, types);
    name_tables(&mut out, types);
    let mut seen = FxHashSet::default();
    diagnostics.extend(out.diagnostics.into_iter().filter(|d| seen.insert((d.code, d.span()))));
    out.kernel
}

/// Records the names of constant arrays, for generated code to use.
fn name_tables(out: &mut Builder, types: &Types) {
    let flat = out.flat;
    let mut seen = FxHashSet::default();
    for (node, name) in &flat.tables {
        if let Kind::Const(value @ Value::Array(items)) = &flat.nodes[*node].kind
            && !flat.scalar
            && seen.insert(items.as_ptr())
            && let Val::Leaf(Operand::Constant(table)) =
                structures::literal(out, value, &types.of_node(*node))
        {
            out.kernel.table_names.entry(table.data().into()).or_insert(name.clone());
        }
    }
}
