//! Resolves names, evaluates what is static, and expands calls, cases and loops in place.
//!
//! The result is one flat set of equations, in which every call has variables of its own. Later
//! stages can then order the equations one by one, whichever process they came from.
//!
//! ```text
//! process Twice = { integer K; } ( ? x; ! y; ) (| y := K * x |);
//! b := Twice{1 + 1}(a)   =>   (| x' := a | y' := 2 * x' | b := y' |)
//! ```
//!
//! `walk` goes through the syntax tree, with the names that are visible in `scope`, and adds to the
//! `builder`. `builtins`, `externals`, `fold` and `rounds` are the rewrites that need no walk.
//! `well_formed` checks the result.
//!
//! Expansion goes on after an error, with a node that causes no further one. It always ends:
//! recursion is an error, and all work counts against [`crate::limits::EXPANDED_SIZE`].

mod builder;
mod builtins;
mod externals;
mod fold;
mod main_process;
mod rounds;
mod scope;
mod walk;
mod well_formed;

use rustc_hash::FxHashSet;

use crate::flat::Flat;
use crate::modules::Program;
use crate::{Diagnostic, Selection, Sources};
use builder::Builder;
use walk::Loops;

pub fn expand<'a>(
    program: &'a Program,
    sources: &'a Sources,
    selection: &Selection,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Flat<'a>> {
    let loops = if selection.scalar { Loops::Unrolled } else { Loops::Kept };
    let mut out = walk::program(program, sources, loops);
    // Each continuous state needs equations of its own, to be sorted into its island.
    if out.flat.timed && !out.flat.loops.is_empty() {
        out = walk::program(program, sources, Loops::Unrolled);
    }
    let is_whole = out.is_whole();
    let Builder { mut flat, diagnostics: mut found, .. } = out;
    flat.scalar = selection.scalar || flat.timed;
    if is_whole {
        well_formed::check(&flat, &mut found);
    }
    let mut seen = FxHashSet::default();
    diagnostics.extend(found.into_iter().filter(|d| seen.insert((d.code, d.span()))));
    is_whole.then_some(flat)
}
