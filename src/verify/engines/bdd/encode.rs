//! Runs one instant of a transition system on sets instead of values: symbolic execution.
//!
//! Each statement is run *on* the set of instants that reach it, and each value is a word whose bits
//! are sets. With an input x, a memory m and a fault F:
//!
//! ```text
//! if x then m := not m        m now holds  X xor M
//! if m then fail F            F stops the instants  X xor M
//! ```
//!
//! Loops are unrolled. Booleans, enumerations and integers are exact, but for products that grow too
//! large. A real is known only by its region, and whatever is computed from reals is a guess.

use std::collections::BTreeMap;

use epsig_bdd::sets::{Logic, Set};
use epsig_bdd::words::Word;
use epsig_lang::kernel::Binary;
use epsig_lang::{Scalar, deep};

use super::operators;
use super::reachability::{StateBit, StateSpace};
use super::store::{Content, Store};
use super::unknowns::Unknowns;
use super::variables::Capacity;
use crate::step::{Expr, FaultId, Place, Stmt, VarId};
use crate::verify::system::{Activity, Cell, Regions, Role, TransitionSystem};

pub struct Encoder<'a> {
    pub logic: &'a Logic,
    system: &'a TransitionSystem<'a>,
    store: Store<'a>,
    pub(super) stops: Stops,
    budget: u64,
}

/// The instants that are stopped by faults other than assumptions.
pub struct Stops {
    /// Those that each is the first to stop.
    pub by_fault: BTreeMap<FaultId, Set>,
    pub any: Set,
    /// Those whose later values mean nothing.
    spoilt: Set,
}

/// One element that a place may start at, and the instants at which it does.
struct Start {
    index: u32,
    on: Set,
}

impl<'a> Encoder<'a> {
    /// Runs the instant. The result means nothing if the encoder [is exhausted](Self::is_exhausted).
    pub fn new(
        logic: &'a Logic,
        system: &'a TransitionSystem,
        capacity: Capacity,
        budget: u64,
    ) -> Encoder<'a> {
        let store = Store::new(Unknowns::new(logic, system, capacity));
        let stops = Stops {
            by_fault: BTreeMap::new(),
            any: logic.none.clone(),
            spoilt: logic.none.clone(),
        };
        let mut encoder = Encoder { logic, system, store, stops, budget };
        encoder.block(&system.body, &logic.all);
        encoder
    }

    pub fn is_exhausted(&self) -> bool {
        self.logic.has_overflowed()
            || self.logic.work() > self.budget
            || self.unknowns().variables.have_run_out()
    }

    pub fn unknowns(&self) -> &Unknowns<'a> {
        &self.store.unknowns
    }

    /// The instants at whose end a boolean cell is true.
    pub fn is_true(&mut self, cell: Cell) -> Set {
        self.store.read(cell).bit(0).clone()
    }

    /// The instants at which a boolean output is present with this value. An event is true.
    pub fn output_is(&mut self, output: usize, value: bool) -> Set {
        let (logic, port) = (self.logic, &self.system.model.program.outputs[output]);
        let present = self.is_true(Cell::scalar(port.present));
        let is_true = match port.leaves.first() {
            Some(leaf) => self.is_true(Cell::scalar(leaf.var)),
            None => logic.all.clone(),
        };
        if value { logic.and(&present, &is_true) } else { logic.without(&present, &is_true) }
    }

    /// The instants that count against a deadlock.
    pub fn active(&mut self) -> Set {
        let (logic, system) = (self.logic, self.system);
        let Activity::When { given, shown, memories } = &system.activity else {
            return logic.all.clone();
        };
        let mut active = logic.none.clone();
        for &flag in given.iter().chain(shown) {
            active = logic.or(&active, &self.is_true(Cell::scalar(flag)));
        }
        if memories.is_empty() {
            return active;
        }
        for (cell, next) in self.next_values() {
            if memories.contains(&cell.var) {
                let unknown = &self.unknowns().of_cell[&cell];
                for (&now, next) in unknown.bits.iter().zip(unknown.encode(logic, &next)) {
                    active = logic.or(&active, &logic.xor(&logic.variable(now), &next));
                }
            }
        }
        active
    }

    /// The states and the transitions. It knows only the unknowns that have been read so far.
    pub fn state_space(&mut self) -> StateSpace<'a> {
        let logic = self.logic;
        let next_values = self.next_values();
        let unknowns = self.unknowns();
        let (mut bits, mut initial) = (vec![], logic.all.clone());
        for (cell, next) in next_values.into_iter().rev() {
            let unknown = &unknowns.of_cell[&cell];
            for (&now, next) in unknown.bits.iter().zip(unknown.encode(logic, &next)) {
                bits.push(StateBit { now, primed: now + 1, next });
            }
            if let Some(code) = self.system.start(cell) {
                initial = logic.and(&initial, &unknown.is(logic, code));
            }
        }
        let inputs = unknowns.with_role(Role::Input).flat_map(|(_, unknown)| &unknown.bits);
        let free = inputs.chain(&unknowns.guesses).copied().collect();
        StateSpace::new(logic, bits, free, initial, logic.without(&unknowns.legal, &self.stops.any))
    }

    /// What a memory gets next may come from one that nothing has read yet, so this goes on until
    /// no new memory turns up.
    fn next_values(&mut self) -> BTreeMap<Cell, Word> {
        let mut next_values = BTreeMap::new();
        loop {
            let memories = self.unknowns().with_role(Role::State).map(|(cell, _)| cell);
            let new: Vec<Cell> = memories.filter(|cell| !next_values.contains_key(cell)).collect();
            if new.is_empty() {
                return next_values;
            }
            for cell in new {
                next_values.insert(cell, self.store.read(cell));
            }
        }
    }

    fn block(&mut self, block: &[Stmt], on: &Set) {
        for stmt in block {
            if on.is_empty() || self.is_exhausted() {
                return;
            }
            deep(|| self.statement(stmt, on));
        }
    }

    fn statement(&mut self, stmt: &Stmt, on: &Set) {
        let logic = self.logic;
        self.store.unknowns.target = None;
        match stmt {
            Stmt::Assign(to, Expr::Load(from)) => self.copy(to, from, 1, on),
            Stmt::Assign(to, value) => {
                self.store.unknowns.target = Some(to.var);
                let value = self.expr(value);
                logic.weigh(value.bit(0));
                self.assign(to, &[Content::Word(value)], on);
            }
            Stmt::Copy(to, from, len) => self.copy(to, from, *len, on),
            Stmt::If(test, yes, no) => {
                let test = self.expr(test);
                self.block(yes, &logic.and(on, test.bit(0)));
                self.block(no, &logic.without(on, test.bit(0)));
            }
            Stmt::For(index, count, body) => {
                for round in 0..*count {
                    let round = Content::Word(logic.number(round.into()));
                    self.store.set(Cell::scalar(*index), round, on);
                    self.block(body, on);
                }
            }
            Stmt::Fail(operand) => {
                let fault = self.expr(operand);
                for id in self.system.faults_in(operand) {
                    self.fail(id, &logic.and(on, &logic.equal(&fault, &logic.number(id.0.into()))));
                }
            }
            Stmt::Call(_, _, outputs) => outputs.iter().for_each(|&var| self.guess_all(var, on)),
            Stmt::Switch(..) | Stmt::Run(_) => unreachable!("a transition system has neither"),
        }
    }

    fn fail(&mut self, fault: FaultId, on: &Set) {
        let (logic, stops) = (self.logic, &mut self.stops);
        if self.system.model.is_assumption(fault) {
            // An assumption about a value that a fault has spoilt says nothing.
            let legal = &mut self.store.unknowns.legal;
            *legal = logic.without(legal, &logic.without(on, &stops.spoilt));
            return;
        }
        let stopped = stops.by_fault.entry(fault).or_insert(logic.none.clone());
        *stopped = logic.or(stopped, &logic.without(on, &stops.any));
        stops.any = logic.or(&stops.any, on);
        if self.system.spoils(fault) {
            stops.spoilt = logic.or(&stops.spoilt, on);
        }
    }

    fn guess_all(&mut self, var: VarId, on: &Set) {
        let declared = &self.system.model.program.vars[var];
        self.store.unknowns.target = Some(var);
        for index in 0..declared.len() {
            let guess = self.store.unknowns.guess(declared.ty);
            self.store.write(Cell { var, index }, Content::Word(guess), on);
        }
    }

    fn copy(&mut self, to: &Place, from: &Place, len: u32, on: &Set) {
        let starts = self.starts(from, len);
        let contents: Vec<Content> = (0..len).map(|k| self.load(from.var, &starts, k)).collect();
        self.assign(to, &contents, on);
    }

    /// Where `len` elements at a place may start. An index that is computed may give several.
    fn starts(&mut self, place: &Place, len: u32) -> Vec<Start> {
        let logic = self.logic;
        let index = place.index.as_ref().map_or(logic.number(0), |index| self.expr(index));
        let last = i64::from(self.system.model.program.vars[place.var].len()) - i64::from(len);
        let candidates = match index.as_constant() {
            Some(index) => index.max(0)..=index.min(last),
            None => 0..=last,
        };
        let start = |k: i64| Start { index: k as u32, on: logic.equal(&index, &logic.number(k)) };
        candidates.map(start).filter(|start| !start.on.is_empty()).collect()
    }

    /// An index out of bounds has its own fault, so it may give any element.
    fn load(&mut self, var: VarId, starts: &[Start], offset: u32) -> Content {
        let Some((first, others)) = starts.split_first() else {
            return Content::Word(self.logic.number(0));
        };
        let mut content = self.store.content(Cell { var, index: first.index + offset });
        for start in others {
            let elsewhere = self.store.word(content);
            let here = self.store.read(Cell { var, index: start.index + offset });
            content = Content::Word(self.logic.choose(&start.on, &here, &elsewhere));
        }
        content
    }

    fn assign(&mut self, to: &Place, contents: &[Content], on: &Set) {
        let starts = self.starts(to, contents.len() as u32);
        for start in &starts {
            for (index, content) in (start.index..).zip(contents) {
                let cell = Cell { var: to.var, index };
                if starts.len() > 1 {
                    self.store.preserve(cell);
                }
                self.store.write(cell, content.clone(), &self.logic.and(on, &start.on));
            }
        }
    }

    fn expr(&mut self, expr: &Expr) -> Word {
        match self.exact(expr) {
            Some(word) => operators::narrowed(self.logic, &word, expr.ty()),
            None => self.store.unknowns.guess(expr.ty()),
        }
    }

    /// Gives `None` if the outermost operator cannot be followed.
    fn exact(&mut self, expr: &Expr) -> Option<Word> {
        let logic = self.logic;
        Some(match expr {
            Expr::Const(ty, bits) => logic.number(self.system.code(*ty, *bits)),
            Expr::Fault(id) => logic.number(id.0.into()),
            Expr::Load(place) => {
                let starts = self.starts(place, 1);
                let content = self.load(place.var, &starts, 0);
                self.store.word(content)
            }
            Expr::Select(parts) => match self.expr(&parts[0]).bit(0) {
                condition if condition.is_all() => self.expr(&parts[1]),
                condition if condition.is_empty() => self.expr(&parts[2]),
                condition => logic.choose(condition, &self.expr(&parts[1]), &self.expr(&parts[2])),
            },
            Expr::Unary(op, ty, _) if [*ty, op.result(*ty)].contains(&Scalar::Real) => return None,
            Expr::Unary(op, _, x) => operators::unary(logic, *op, self.expr(x)),
            Expr::Binary(op, Scalar::Real, _) if !Regions::can_follow(*op) => return None,
            Expr::Binary(Binary::Compare(how), Scalar::Real, parts) if parts[0] == parts[1] => {
                let x = self.expr(&parts[0]);
                operators::compare_with_itself(self.unknowns(), *how, &x)
            }
            Expr::Binary(op, _, parts) | Expr::Exact(op, parts) => {
                let (a, b) = (self.expr(&parts[0]), self.expr(&parts[1]));
                operators::binary(&mut self.store.unknowns, *op, parts[0].ty(), &a, &b)?
            }
        })
    }
}
