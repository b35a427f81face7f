//! Runs one instant of a step program on sets instead of values.
//!
//! Booleans, enumerations and integers are exact. A real is known only by where it lies among the
//! program's constants, and whatever is computed from reals may be anything.

use std::collections::BTreeMap;

use epsig_clock_calculus::dynamics::{Logic, Memory, Set, System, Word};
use epsig_lang::kernel::{Binary, Comparison, Unary};
use epsig_lang::{Scalar, deep};
use rustc_hash::FxHashMap;

use super::cone::Cones;
use super::domains::{Regions, Room, Unknown, Variables};
use super::model::Model;
use super::neighbours::neighbours;
use crate::step::{Expr, Fault, FaultId, Place, Stmt, Storage, VarId};

/// One scalar of a variable.
pub type Cell = (VarId, u32);

#[derive(Clone)]
enum Content {
    Word(Word),
    /// What a cell held when the instant began. It gets its variables only when it is looked at.
    Start(Cell),
}

pub struct Encoder<'a> {
    pub logic: &'a Logic,
    model: &'a Model<'a>,
    cones: &'a Cones<'a>,
    is_exact: bool,
    pub regions: Regions,
    pub variables: Variables,
    /// Each with the instants at which it was last written.
    cells: FxHashMap<Cell, (Content, Set)>,
    /// The inputs and the memories that matter.
    pub unknowns: BTreeMap<Cell, Unknown>,
    /// For each of those that has not been looked at, the others that are to come just after it.
    neighbours: FxHashMap<Cell, Vec<Cell>>,
    /// The variables that stand for what is not followed exactly.
    pub guesses: Vec<u32>,
    /// The variables whose values are guessed.
    pub abstracted: Vec<VarId>,
    target: Option<VarId>,
    /// The instants in which every unknown is within its range, and the assumptions hold.
    pub legal: Set,
    /// The states in which every memory is within its range.
    pub sound_states: Set,
    /// The assignments in which every guess is within its range.
    sound_guesses: Set,
    /// For each other fault, the instants that it stops.
    pub stopped: BTreeMap<FaultId, Set>,
    pub any_stop: Set,
    spoilt: Set,
    budget: u64,
}

impl<'a> Encoder<'a> {
    pub fn new(
        logic: &'a Logic,
        model: &'a Model,
        cones: &'a Cones,
        body: &[Stmt],
        is_exact: bool,
        room: Room,
        budget: u64,
    ) -> Encoder<'a> {
        let mut encoder = Encoder {
            logic,
            model,
            cones,
            is_exact,
            regions: Regions::new(&model.program, body),
            variables: Variables::new(room),
            cells: FxHashMap::default(),
            unknowns: BTreeMap::new(),
            neighbours: neighbours(&model.program, body),
            guesses: vec![],
            abstracted: vec![],
            target: None,
            legal: logic.all.clone(),
            sound_states: logic.all.clone(),
            sound_guesses: logic.all.clone(),
            stopped: BTreeMap::new(),
            any_stop: logic.none.clone(),
            spoilt: logic.none.clone(),
            budget,
        };
        encoder.block(body, &logic.all);
        encoder
    }

    pub fn is_exhausted(&self) -> bool {
        self.logic.has_overflowed()
            || self.logic.work() > self.budget
            || self.variables.have_run_out()
    }

    /// The system whose instants are those that are legal and do not stop.
    pub fn system(&mut self) -> System<'a> {
        let (logic, mut nexts) = (self.logic, BTreeMap::new());
        // What a memory gets next may come from one that nothing has looked at yet.
        while let pending @ [_, ..] =
            &self.memories().filter(|cell| !nexts.contains_key(cell)).collect::<Vec<Cell>>()[..]
        {
            pending.iter().for_each(|&cell| _ = nexts.insert(cell, self.read(cell)));
        }
        let (mut memories, mut first) = (vec![], logic.all.clone());
        for (cell, next) in nexts.into_iter().rev() {
            let (var, unknown) = (&self.model.program.vars[cell.0], &self.unknowns[&cell]);
            let bits = unknown.bits.iter().zip(unknown.encode(logic, &next));
            memories.extend(bits.map(|(&now, next)| Memory { now, later: now + 1, next }));
            if !var.starts_anywhere {
                first = logic.and(
                    &first,
                    &unknown.is(
                        logic,
                        self.code(var.ty, var.init.get(cell.1 as usize).copied().unwrap_or(0)),
                    ),
                );
            }
        }
        let inputs = self
            .unknowns
            .iter()
            .filter(|(cell, _)| self.model.program.vars[cell.0].storage == Storage::Input);
        let others =
            inputs.flat_map(|(_, unknown)| &unknown.bits).chain(&self.guesses).copied().collect();
        System::new(logic, memories, others, first, logic.without(&self.legal, &self.any_stop))
    }

    pub fn memories(&self) -> impl Iterator<Item = Cell> {
        self.unknowns
            .keys()
            .copied()
            .filter(|cell| self.model.program.vars[cell.0].storage == Storage::State)
    }

    /// The number that stands for a value.
    pub fn code(&self, ty: Scalar, bits: u64) -> i64 {
        if ty == Scalar::Real { self.regions.of(f64::from_bits(bits)) } else { bits as i64 }
    }

    /// Also gives the assignments in which it stands for a value.
    fn unknown(
        &mut self,
        ty: Scalar,
        range: Option<(i64, i64)>,
        is_memory: bool,
    ) -> (Unknown, Set) {
        let range = if ty == Scalar::Real {
            (0, self.regions.nan())
        } else {
            range.unwrap_or(self.model.bounds(ty))
        };
        let (unknown, mut within) = self.variables.unknown(self.logic, range, is_memory);
        for region in self.regions.empty().filter(|_| ty == Scalar::Real) {
            within = self.logic.without(&within, &unknown.is(self.logic, region));
        }
        self.legal = self.logic.and(&self.legal, &within);
        if is_memory {
            self.sound_states = self.logic.and(&self.sound_states, &within);
        }
        (unknown, within)
    }

    /// The instants that are legal whatever the values that are not followed turn out to be.
    pub fn surely_legal(&self) -> Set {
        let (logic, guesses) = (self.logic, self.logic.variables(self.guesses.iter().copied()));
        logic.not(&logic.exists_both(&guesses, &self.sound_guesses, &logic.not(&self.legal)))
    }

    fn guess(&mut self, ty: Scalar, range: Option<(i64, i64)>) -> Word {
        let (unknown, within) = self.unknown(ty, range, false);
        self.sound_guesses = self.logic.and(&self.sound_guesses, &within);
        self.guesses.extend(unknown.bits);
        self.abstracted.extend(self.target);
        unknown.word
    }

    fn start(&mut self, cell: Cell) -> Word {
        let word = self.start_alone(cell);
        for other in self.neighbours.remove(&cell).unwrap_or_default() {
            if !self.model.is_opaque(other.0, self.is_exact) {
                self.start_alone(other);
            }
        }
        word
    }

    fn start_alone(&mut self, cell @ (id, index): Cell) -> Word {
        let var = &self.model.program.vars[id];
        if let Some(unknown) = self.unknowns.get(&cell) {
            return unknown.word.clone();
        }
        match var.storage {
            Storage::Input if self.model.is_offered(id) => self.logic.number(1),
            Storage::State if self.model.is_opaque(id, self.is_exact) => {
                let target = self.target.replace(id);
                let word = self.guess(var.ty, var.range);
                self.target = target;
                self.cells.insert(cell, (Content::Word(word.clone()), self.logic.all.clone()));
                word
            }
            Storage::Input | Storage::State => {
                let (unknown, _) = self.unknown(var.ty, var.range, var.storage == Storage::State);
                self.unknowns.entry(cell).or_insert(unknown).word.clone()
            }
            _ => self
                .logic
                .number(self.code(var.ty, var.init.get(index as usize).copied().unwrap_or(0))),
        }
    }

    fn content(&self, cell: Cell) -> Content {
        self.cells.get(&cell).map_or(Content::Start(cell), |found| found.0.clone())
    }

    fn force(&mut self, content: Content) -> Word {
        match content {
            Content::Word(word) => word,
            Content::Start(cell)
                if self.model.is_opaque(cell.0, self.is_exact)
                    && let Some((Content::Word(word), _)) = self.cells.get(&cell) =>
            {
                word.clone()
            }
            Content::Start(cell) => self.start(cell),
        }
    }

    /// What a cell holds now.
    pub fn read(&mut self, cell: Cell) -> Word {
        self.force(self.content(cell))
    }

    fn write(&mut self, cell: Cell, mut content: Content, on: &Set) {
        // A local is only read on the instants at which it is written.
        let is_whole = on.is_all()
            || match self.cells.get(&cell) {
                _ if self.model.program.vars[cell.0].storage == Storage::State => false,
                Some((_, before)) => before == on,
                None => true,
            };
        let mut written = on.clone();
        if !is_whole {
            let (new, old) = (self.force(content), self.read(cell));
            content = Content::Word(self.logic.choose(on, &new, &old));
            written = self.logic.all.clone();
        }
        self.cells.insert(cell, (content, written));
    }

    /// The elements that a place may start at, each with the instants at which it does.
    fn starts(&mut self, place: &Place, len: u32) -> Vec<(u32, Set)> {
        let index = place.index.as_ref().map_or(self.logic.number(0), |index| self.expr(index));
        let last = i64::from(self.model.program.vars[place.var].len()) - i64::from(len);
        let candidates =
            index.as_constant().map_or(0..=last, |index| index.max(0)..=index.min(last));
        let starts =
            candidates.map(|k| (k as u32, self.logic.equal(&index, &self.logic.number(k))));
        starts.filter(|(_, on)| !on.is_empty()).collect()
    }

    fn load(&mut self, var: VarId, starts: &[(u32, Set)], offset: u32) -> Content {
        let Some(((first, _), others)) = starts.split_first() else {
            return Content::Word(self.logic.number(0));
        };
        others.iter().fold(self.content((var, first + offset)), |so_far, (start, on)| {
            let (so_far, own) = (self.force(so_far), self.read((var, start + offset)));
            Content::Word(self.logic.choose(on, &own, &so_far))
        })
    }

    fn store(&mut self, to: &Place, contents: &[Content], on: &Set) {
        let starts = self.starts(to, contents.len() as u32);
        for (start, there) in &starts {
            for (k, content) in (*start..).zip(contents) {
                if starts.len() > 1 {
                    let old = Content::Word(self.read((to.var, k)));
                    self.cells.insert((to.var, k), (old, self.logic.all.clone()));
                }
                self.write((to.var, k), content.clone(), &self.logic.and(on, there));
            }
        }
    }

    fn copy(&mut self, to: &Place, from: &Place, len: u32, on: &Set) {
        let starts = self.starts(from, len);
        let contents: Vec<Content> = (0..len).map(|k| self.load(from.var, &starts, k)).collect();
        self.store(to, &contents, on);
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
        self.target = None;
        match stmt {
            // Variables are ordered as they are first computed with, which a copy must not decide.
            Stmt::Assign(to, Expr::Load(from)) => self.copy(to, from, 1, on),
            Stmt::Assign(to, value) => {
                self.target = Some(to.var);
                let value = self.expr(value);
                logic.weigh(value.bit(0));
                self.store(to, &[Content::Word(value)], on);
            }
            Stmt::Copy(to, from, len) => self.copy(to, from, *len, on),
            Stmt::If(test, yes, no) => {
                let test = self.expr(test);
                self.block(yes, &logic.and(on, test.bit(0)));
                self.block(no, &logic.without(on, test.bit(0)));
            }
            Stmt::Switch(..) => unreachable!("a program for proofs has no switch"),
            Stmt::For(index, count, body) => {
                for round in 0..*count {
                    self.cells.insert(
                        (*index, 0),
                        (Content::Word(logic.number(round.into())), on.clone()),
                    );
                    self.block(body, on);
                }
            }
            Stmt::Fail(fault) => {
                let word = self.expr(fault);
                for id in self.cones.faults_in(fault) {
                    self.fail(id, logic.and(on, &logic.equal(&word, &logic.number(id.0.into()))));
                }
            }
            Stmt::Call(_, _, outputs) => {
                for (&id, var) in outputs.iter().map(|id| (id, &self.model.program.vars[*id])) {
                    self.target = Some(id);
                    for k in 0..var.len() {
                        let guess = self.guess(var.ty, None);
                        self.write((id, k), Content::Word(guess), on);
                    }
                }
            }
            Stmt::Run(_) => {}
        }
    }

    fn fail(&mut self, id: FaultId, on: Set) {
        let (logic, fault) = (self.logic, self.model.program.faults[id]);
        if self.model.is_assumption(fault) {
            // An assumption about a value that a fault has spoilt says nothing.
            self.legal = logic.without(&self.legal, &logic.without(&on, &self.spoilt));
            return;
        }
        let first = logic.without(&on, &self.any_stop);
        let stopped = self.stopped.entry(id).or_insert(logic.none.clone());
        *stopped = logic.or(stopped, &first);
        self.any_stop = logic.or(&self.any_stop, &on);
        if !matches!(fault, Fault::Relation(_) | Fault::Limit(_)) {
            self.spoilt = logic.or(&self.spoilt, &on);
        }
    }

    fn expr(&mut self, expr: &Expr) -> Word {
        let logic = self.logic;
        let exact = match expr {
            Expr::Const(ty, bits) => Some(logic.number(self.code(*ty, *bits))),
            Expr::Fault(id) => Some(logic.number(id.0.into())),
            Expr::Load(place) => {
                let starts = self.starts(place, 1);
                let content = self.load(place.var, &starts, 0);
                Some(self.force(content))
            }
            Expr::Select(parts) => Some(match self.expr(&parts[0]).bit(0) {
                condition if condition.is_all() => self.expr(&parts[1]),
                condition if condition.is_empty() => self.expr(&parts[2]),
                condition => {
                    let (a, b) = (self.expr(&parts[1]), self.expr(&parts[2]));
                    logic.choose(condition, &a, &b)
                }
            }),
            Expr::Unary(op, ty, _) if *ty == Scalar::Real || op.result(*ty) == Scalar::Real => None,
            Expr::Unary(op, _, x) => {
                let x = self.expr(x);
                Some(match op {
                    Unary::Not => logic.flag(logic.not(x.bit(0))),
                    Unary::Negate => logic.negate_if(&logic.all, &x),
                    Unary::Abs => logic.negate_if(x.sign(), &x),
                    Unary::Cast(_) | Unary::Math(_) => x,
                })
            }
            Expr::Binary(op, Scalar::Real, _)
                if !matches!(op, Binary::Compare(_) | Binary::Min | Binary::Max) =>
            {
                None
            }
            Expr::Binary(Binary::Compare(how), Scalar::Real, parts) if parts[0] == parts[1] => {
                let is_nan = logic.equal(&self.expr(&parts[0]), &logic.number(self.regions.nan()));
                let [if_nan, otherwise] = [f64::NAN, 0.0].map(|x| logic.constant(how.holds(x, x)));
                Some(logic.flag(logic.select(&is_nan, &if_nan, &otherwise)))
            }
            Expr::Binary(op, _, parts) | Expr::Exact(op, parts) => {
                let (a, b) = (self.expr(&parts[0]), self.expr(&parts[1]));
                self.binary(*op, parts[0].ty(), &a, &b)
            }
        };
        match (exact, expr.ty()) {
            (Some(word), Scalar::Char) => logic.word((0..8).map(|k| word.bit(k).clone()), false),
            (Some(word), ty) => word.wrapped(width(ty)),
            (None, ty) => self.guess(ty, None),
        }
    }

    fn compare(&mut self, how: Comparison, ty: Scalar, a: &Word, b: &Word) -> Set {
        let logic = self.logic;
        let exact = match how {
            Comparison::Equal | Comparison::NotEqual => {
                logic.signed(&logic.equal(a, b), how == Comparison::Equal)
            }
            Comparison::Less | Comparison::GreaterEqual => {
                logic.signed(&logic.less(a, b), how == Comparison::Less)
            }
            Comparison::Greater | Comparison::LessEqual => {
                logic.signed(&logic.less(b, a), how == Comparison::Greater)
            }
        };
        if ty != Scalar::Real {
            return exact;
        }
        let [a_is_nan, b_is_nan] =
            [a, b].map(|x| logic.equal(x, &logic.number(self.regions.nan())));
        // Two reals between the same two constants may be in any order.
        let is_open = logic.without(&logic.equal(a, b), a.bit(0));
        let holds = if is_open.is_empty() {
            exact
        } else {
            logic.select(&is_open, self.guess(Scalar::Boolean, None).bit(0), &exact)
        };
        logic.select(
            &logic.or(&a_is_nan, &b_is_nan),
            &logic.constant(how == Comparison::NotEqual),
            &holds,
        )
    }

    fn binary(&mut self, op: Binary, ty: Scalar, a: &Word, b: &Word) -> Option<Word> {
        let (logic, zero) = (self.logic, self.logic.number(0));
        Some(match op {
            Binary::And => logic.flag(logic.and(a.bit(0), b.bit(0))),
            Binary::Or => logic.flag(logic.or(a.bit(0), b.bit(0))),
            Binary::Xor => logic.flag(logic.xor(a.bit(0), b.bit(0))),
            Binary::Compare(how) => logic.flag(self.compare(how, ty, a, b)),
            Binary::Min => logic.choose(&self.compare(Comparison::Less, ty, b, a), b, a),
            Binary::Max => logic.choose(&self.compare(Comparison::Greater, ty, b, a), b, a),
            Binary::Add => logic.add(a, b),
            Binary::Subtract => logic.subtract(a, b),
            Binary::Multiply => logic.multiply(a, b, width(ty))?,
            Binary::Power => {
                let exponent = b.as_constant().filter(|exponent| (0..64).contains(exponent))?;
                (0..exponent)
                    .try_fold(logic.number(1), |power, _| logic.multiply(&power, a, width(ty)))?
            }
            Binary::Divide => logic.choose(&logic.equal(b, &zero), &zero, &logic.divide(a, b)?.0),
            Binary::Modulo => {
                let rest = logic.choose(&logic.equal(b, &zero), &zero, &logic.divide(a, b)?.1);
                let has_wrong_sign =
                    logic.without(&logic.xor(rest.sign(), b.sign()), &logic.equal(&rest, &zero));
                logic.choose(&has_wrong_sign, &logic.add(&rest, b), &rest)
            }
            Binary::Atan2 | Binary::Hypot | Binary::Fmod => return None,
        })
    }
}

fn width(ty: Scalar) -> usize {
    match ty {
        Scalar::Short => 16,
        Scalar::Long => 64,
        _ => 32,
    }
}
