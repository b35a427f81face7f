//! What each cell holds, part of the way through an instant that is run on sets.
//!
//! Both branches of a test are run, each *on* its set of instants, and a write on a set leaves the
//! old value elsewhere. Inputs and memories get their variables only when they are first computed
//! with, not when they are copied, so that operands of one operator end up close in the order.

use epsig_bdd::sets::Set;
use epsig_bdd::words::Word;
use rustc_hash::FxHashMap;

use super::unknowns::Unknowns;
use super::variable_order::related_cells;
use crate::verify::system::{Cell, Role};

#[derive(Clone)]
pub enum Content {
    Word(Word),
    /// What a cell held when the instant began.
    Initial(Cell),
}

struct Entry {
    content: Content,
    /// The instants at which the content is the cell's.
    on: Set,
}

pub struct Store<'a> {
    pub unknowns: Unknowns<'a>,
    entries: FxHashMap<Cell, Entry>,
    /// For each cell that has no variables yet, the others that are to get theirs just after it.
    related: FxHashMap<Cell, Vec<Cell>>,
}

impl<'a> Store<'a> {
    pub fn new(unknowns: Unknowns<'a>) -> Store<'a> {
        Store { related: related_cells(unknowns.system), unknowns, entries: FxHashMap::default() }
    }

    pub fn content(&self, cell: Cell) -> Content {
        self.entries.get(&cell).map_or(Content::Initial(cell), |entry| entry.content.clone())
    }

    pub fn read(&mut self, cell: Cell) -> Word {
        self.word(self.content(cell))
    }

    pub fn word(&mut self, content: Content) -> Word {
        match content {
            Content::Word(word) => word,
            Content::Initial(cell) => self.initial(cell),
        }
    }

    fn initial(&mut self, cell: Cell) -> Word {
        let (logic, system) = (self.unknowns.logic, self.unknowns.system);
        // A memory that is not followed is guessed once for each instant.
        if system.is_opaque(cell.var)
            && let Content::Word(guess) = self.content(cell)
        {
            return guess;
        }
        let word = self.unknowns.initial(cell);
        if system.role(cell) == Role::Guess {
            self.set(cell, Content::Word(word.clone()), &logic.all);
        }
        for other in self.related.remove(&cell).unwrap_or_default() {
            if !system.is_opaque(other.var) {
                self.unknowns.initial(other);
            }
        }
        word
    }

    /// Writes a cell that is only read on the instants `on`.
    pub fn set(&mut self, cell: Cell, content: Content, on: &Set) {
        self.entries.insert(cell, Entry { content, on: on.clone() });
    }

    pub fn write(&mut self, cell: Cell, content: Content, on: &Set) {
        // A local is only read on the instants at which it is written.
        let is_local = !self.unknowns.system.model.is_memory(cell.var);
        let was_written_elsewhere = self.entries.get(&cell).is_some_and(|entry| entry.on != *on);
        if on.is_all() || (is_local && !was_written_elsewhere) {
            return self.set(cell, content, on);
        }
        let logic = self.unknowns.logic;
        let (new, old) = (self.word(content), self.read(cell));
        self.set(cell, Content::Word(logic.choose(on, &new, &old)), &logic.all);
    }

    /// Makes the next write keep the old value on the other instants, even in a local.
    pub fn preserve(&mut self, cell: Cell) {
        let old = Content::Word(self.read(cell));
        self.set(cell, old, &self.unknowns.logic.all);
    }
}
