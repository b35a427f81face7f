//! Places each clock in the tree, so that a program need only test it where its parent ticks.
//!
//! The parent comes from the formula that the order uses, and so is computed first:
//!
//! | Formula | Parent |
//! |---|---|
//! | `when b` | The clock of b |
//! | `g ^* h` | The deeper of g and h |
//! | `g ^+ h` | The lowest common ancestor of g and h |
//! | An input, an event, a choice, or a clock computed within cases | The root |
//!
//! A tree may be as deep as the program is long. To find ancestors in logarithmic time as it grows,
//! each node has one *jump pointer* besides its parent, as in Myers' random-access stack (1983).

use epsig_lang::IdVec;
use epsig_lang::kernel::SignalId;

use super::table::ClockTable;
use crate::encode::System;
use crate::solved::{Action, Clock, ClockId, Formula, Schedule};

/// The clocks with their parents and representatives. None is yet marked as dense.
pub fn clocks(system: &System, table: &ClockTable, reaction: &Schedule) -> IdVec<ClockId, Clock> {
    let tree = Tree::new(table, reaction);
    let mut clocks: IdVec<ClockId, Clock> = (tree.places.values())
        .map(|place| Clock {
            parent: place.parent,
            dense: false,
            given: false,
            representative: None,
        })
        .collect();
    // A named signal is best, and among those one of the outermost process.
    let rank = |id: SignalId| {
        let signal = &system.kernel.signals[id];
        (signal.name.is_none(), signal.origin.instance, id)
    };
    for (id, class) in system.classes.all.iter().filter(|(id, _)| system.classes.has_signals(*id)) {
        let number = table.of_class[id];
        let is_input = matches!(table.formulas[number].first(), Some(Formula::Given(_)));
        let clock = &mut clocks[number];
        clock.given |= is_input && system.taken[id].is_none();
        if clock.representative.is_none_or(|other| rank(class.representative) < rank(other)) {
            clock.representative = Some(class.representative);
        }
    }
    clocks
}

struct Tree {
    places: IdVec<ClockId, Place>,
}

#[derive(Clone, Copy)]
struct Place {
    parent: ClockId,
    depth: u32,
    /// An ancestor whose depth depends only on this depth.
    jump: ClockId,
}

impl Tree {
    fn new(table: &ClockTable, reaction: &Schedule) -> Tree {
        let under_root = Place { parent: ClockId::ROOT, depth: 1, jump: ClockId::ROOT };
        let mut tree = Tree { places: IdVec::filled(under_root, table.diagrams.len()) };
        tree.places[ClockId::ROOT].depth = 0;
        for action in &reaction.actions {
            let Action::Clock(id, formula) = action else { continue };
            let parent = match *formula {
                Formula::Sample(b) => table.of_signal[b],
                Formula::Both(a, b) => std::cmp::max_by_key(a, b, |&each| tree.places[each].depth),
                Formula::Either(a, b) => tree.common_ancestor(a, b),
                _ if *id == ClockId::ROOT => continue,
                _ => ClockId::ROOT,
            };
            tree.attach(*id, parent);
        }
        tree
    }

    /// Two jumps of equal length above the parent merge into one.
    fn attach(&mut self, id: ClockId, parent: ClockId) {
        let above = self.places[parent];
        let one_jump = self.places[above.jump];
        let two_jumps = self.places[one_jump.jump];
        let are_equal = above.depth - one_jump.depth == one_jump.depth - two_jumps.depth;
        let jump = if are_equal { one_jump.jump } else { parent };
        self.places[id] = Place { parent, depth: above.depth + 1, jump };
    }

    fn common_ancestor(&self, a: ClockId, b: ClockId) -> ClockId {
        let depth = self.places[a].depth.min(self.places[b].depth);
        let (mut a, mut b) = (self.ancestor_at(a, depth), self.ancestor_at(b, depth));
        while a != b {
            let (left, right) = (self.places[a], self.places[b]);
            let may_overshoot = left.jump == right.jump;
            (a, b) =
                if may_overshoot { (left.parent, right.parent) } else { (left.jump, right.jump) };
        }
        a
    }

    fn ancestor_at(&self, mut id: ClockId, depth: u32) -> ClockId {
        while self.places[id].depth > depth {
            let Place { parent, jump, .. } = self.places[id];
            id = if self.places[jump].depth >= depth { jump } else { parent };
        }
        id
    }
}
