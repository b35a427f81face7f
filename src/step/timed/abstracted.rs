//! A timed program for the verifier, to which continuous time may do anything.

use epsig_lang::kernel::{Def, SignalId, Timed};

use super::islands::islands;
use super::routines::upkeep;
use super::slots::{self, Signs};
use crate::step::analysis::variation::Variation;
use crate::step::build::continuous::Own;
use crate::step::build::{Builder, Job, Phase};
use crate::step::form::{Expr, Stmt, VarId};

/// One instant with no guard, and the memory that time may change in any way before it.
pub fn abstracted(builder: &mut Builder, goals: Vec<Job>) -> (Vec<Stmt>, Vec<VarId>) {
    let kernel = builder.context.kernel;
    let (variation, signals) = (Variation::none(kernel), Vec::from_iter(kernel.signals.ids()));
    let islands = islands(builder.context, &variation, &signals);
    slots::declare(builder, &variation, &islands, &signals, Signs::Standard);
    let is_hold = |id: &SignalId| matches!(kernel.signals[*id].def, Def::Timed(Timed::Hold(..)));
    let (holds, others): (Vec<SignalId>, Vec<SignalId>) = signals.into_iter().partition(is_hold);
    let mut body = builder.routine(Phase::Reaction, [goals, upkeep(builder, &holds)].concat());
    let mut flowing = vec![builder.slots.values];
    for id in others {
        match (&kernel.signals[id].def, builder.slots.own.get(&id)) {
            (Def::Timed(Timed::Initial), Some(&Own::Event { raised })) => {
                builder.program.vars[raised].init = [1].into();
                body.push(Stmt::Assign(builder.program.place(raised), Expr::FALSE));
            }
            (_, Some(own)) => flowing.extend(own.vars()),
            (_, None) => {}
        }
    }
    (body, flowing)
}
