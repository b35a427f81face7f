//! A timed program for the verifier, to which continuous time may do anything.

use epsig_lang::kernel::{Def, SignalId, Timed};

use super::islands::islands;
use super::routines::upkeep;
use super::slots;
use super::variation::Variation;
use crate::step::builder::Builder;
use crate::step::jobs::Job;
use crate::step::{Expr, Stmt, VarId};

/// One instant with no guard, and the memory that time may change in any way before it.
pub fn abstracted(builder: &mut Builder, goals: Vec<Job>) -> (Vec<Stmt>, Vec<VarId>) {
    let (kernel, variation) = (builder.kernel, Variation::none(builder.kernel));
    let signals: Vec<SignalId> = kernel.signals.ids().collect();
    let islands = islands(builder, &variation, &signals);
    slots::declare(builder, &variation, &islands, &signals, false);
    let is_hold = |id: &SignalId| matches!(kernel.signals[*id].def, Def::Timed(Timed::Hold(..)));
    let holds: Vec<SignalId> = signals.iter().copied().filter(is_hold).collect();
    let mut body = builder.routine(false, [goals, upkeep(builder, &holds)].concat());
    let slots = &builder.slots;
    let mut flowing = vec![slots.values];
    for (id, &var) in
        slots.flags.iter().chain(&slots.cells).chain(&slots.extras).filter(|(id, _)| !is_hold(id))
    {
        if kernel.signals[*id].def == Def::Timed(Timed::Initial) {
            builder.program.vars[var].init = [1].into();
            body.push(Stmt::Assign(builder.program.place(var), Expr::FALSE));
        } else {
            flowing.push(var);
        }
    }
    (body, flowing)
}
