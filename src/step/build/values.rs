//! Where the value of each signal is, and beside it the fault that spoils it, if any.
//!
//! A scalar is an expression that is cheap to repeat, mostly the load of a local. An array is the
//! load of its first element, so passing one on copies nothing.

use epsig_lang::deep;
use epsig_lang::kernel::{Comparison, Constant, Operand, SignalId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::code::Code;
use super::context::{Context, Phase};
use crate::step::form::{Expr, Place, Stmt, Storage, VarId};

pub struct Values<'a> {
    pub context: &'a Context<'a>,
    pub phase: Phase,
    pub code: Code<'a>,
    parameters: &'a Parameters,
    values: FxHashMap<SignalId, Expr>,
    faults: FxHashMap<SignalId, Expr>,
    /// The signals that several cases of a false circuit compute, each into the same variable.
    fixed: FxHashSet<SignalId>,
    /// The variables that each call of an external model writes.
    pub call_results: FxHashMap<SignalId, Vec<VarId>>,
}

/// What an operation gives.
pub struct Outcome {
    pub value: Expr,
    pub fault: Expr,
}

impl Outcome {
    pub fn sound(value: Expr) -> Outcome {
        Outcome { value, fault: Expr::SUCCESS }
    }
}

/// The constants that are read from memory, since the parts that share the code differ in them.
/// An operand has no number, so it goes by its address in the kernel.
#[derive(Default)]
pub struct Parameters(FxHashMap<usize, VarId>);

impl Parameters {
    pub fn insert(&mut self, operand: &Operand, var: VarId) {
        self.0.insert(std::ptr::from_ref(operand).addr(), var);
    }

    fn get(&self, operand: &Operand) -> Option<VarId> {
        self.0.get(&std::ptr::from_ref(operand).addr()).copied()
    }
}

impl<'a> Values<'a> {
    pub fn new(
        context: &'a Context<'a>,
        phase: Phase,
        code: Code<'a>,
        parameters: &'a Parameters,
    ) -> Values<'a> {
        let (values, faults, fixed, call_results) = Default::default();
        Values { context, phase, code, parameters, values, faults, fixed, call_results }
    }

    /// The statements that `write` adds.
    pub fn block(&mut self, write: impl FnOnce(&mut Self)) -> Vec<Stmt> {
        let outer = self.code.open_block();
        deep(|| write(self));
        self.code.close_block(outer)
    }

    pub fn is_computed(&self, id: SignalId) -> bool {
        self.values.contains_key(&id)
    }

    pub fn may_be_spoilt(&self, id: SignalId) -> bool {
        self.context.may_be_spoilt(self.phase, id)
    }

    /// The value of a signal that has been computed. One that is never present reads as zero.
    pub fn value(&self, id: SignalId) -> Expr {
        let zero = Expr::constant(self.context.kernel.signals[id].ty, 0);
        self.values.get(&id).cloned().unwrap_or(zero)
    }

    pub fn fault(&self, id: SignalId) -> Expr {
        self.faults.get(&id).cloned().unwrap_or(Expr::SUCCESS)
    }

    pub fn outcome(&self, id: SignalId) -> Outcome {
        Outcome { value: self.value(id), fault: self.fault(id) }
    }

    /// The value of a signal where it counts, so that a fault in it stops the instant.
    pub fn used(&mut self, id: SignalId) -> Expr {
        let fault = self.fault(id);
        self.code.guarded(fault.is_fault(), vec![Stmt::Fail(fault)]);
        self.value(id)
    }

    /// The same for a signal that counts only where `is_present` holds.
    pub fn used_if(&mut self, is_present: Expr, id: SignalId) -> Expr {
        let check = self.block(|this| _ = this.used(id));
        self.code.guarded(is_present, check);
        self.value(id)
    }

    pub fn operand(&mut self, operand: &Operand) -> Expr {
        match operand {
            _ if let Some(var) = self.parameters.get(operand) => self.code.load(var),
            Operand::Signal(id) => self.value(*id),
            Operand::Constant(Constant::Scalar(ty, bits)) => Expr::constant(*ty, *bits),
            Operand::Constant(Constant::Array(ty, _, data)) => {
                self.code.table(self.context.kernel.table_names.get(data), *ty, data)
            }
        }
    }

    pub fn operand_fault(&self, operand: &Operand) -> Expr {
        operand.signal().map_or(Expr::SUCCESS, |id| self.fault(id))
    }

    pub fn operand_outcome(&mut self, operand: &Operand) -> Outcome {
        Outcome { value: self.operand(operand), fault: self.operand_fault(operand) }
    }

    /// The outcome of an operation, spoilt by the first fault among its operands before its own.
    pub fn after(&mut self, operands: &[Operand], mut outcome: Outcome) -> Outcome {
        for operand in operands.iter().rev() {
            let fault = self.operand_fault(operand);
            if fault != Expr::SUCCESS {
                outcome.fault = self.code.keep_fault(fault.or_fault(outcome.fault));
            }
        }
        outcome
    }

    /// The fault of a signal's own operation where `fails` holds.
    pub fn own_fault(&mut self, id: SignalId, fails: Expr) -> Expr {
        match self.context.ranges.own_fault(id) {
            Some(fault) => Expr::select(fails, self.code.fault(fault), Expr::SUCCESS),
            None => Expr::SUCCESS,
        }
    }

    /// The value, or `low` with a fault if it is out of bounds. Later code relies on the bounds.
    pub fn confine(&mut self, id: SignalId, value: Expr, low: i64, high: i64) -> Outcome {
        if self.context.ranges.own_fault(id).is_none() {
            return Outcome::sound(value);
        }
        let (least, greatest) = value.ty().bounds();
        let [low, high] =
            [low, high].map(|bound| Expr::Const(value.ty(), bound.clamp(least, greatest) as u64));
        let is_outside = Expr::compare(Comparison::Less, value.clone(), low.clone())
            | Expr::compare(Comparison::Greater, value.clone(), high);
        let is_outside = self.code.keep(is_outside);
        let value = Expr::select(is_outside.clone(), low, value);
        Outcome { value, fault: self.own_fault(id, is_outside) }
    }

    /// A new variable of the shape of a signal.
    pub fn like(&mut self, id: SignalId) -> Place {
        let signal = &self.context.kernel.signals[id];
        let var = self.code.local(signal.ty, &signal.dims);
        self.code.program.place(var)
    }

    /// A copy of a value that has the shape of a signal.
    pub fn copy(&mut self, id: SignalId, value: Expr) -> Expr {
        let copy = self.like(id);
        self.code.store(copy.clone(), value, &self.context.kernel.signals[id].dims);
        Expr::Load(copy)
    }

    /// One of two values of the shape of a signal.
    pub fn choose(&mut self, id: SignalId, condition: Expr, a: Expr, b: Expr) -> Expr {
        let dims = &self.context.kernel.signals[id].dims;
        if dims.is_empty() {
            return Expr::select(condition, a, b);
        }
        let chosen = self.like(id);
        let [yes, no] =
            [a, b].map(|value| self.block(|this| this.code.store(chosen.clone(), value, dims)));
        self.code.push(Stmt::If(condition, yes, no));
        Expr::Load(chosen)
    }

    /// Says that a variable holds a signal.
    pub fn bind(&mut self, id: SignalId, var: VarId) {
        self.values.insert(id, self.code.load(var));
    }

    /// Gives a signal variables of its own, before it is computed.
    pub fn reserve(&mut self, id: SignalId) {
        let signal = &self.context.kernel.signals[id];
        let var = self.code.local(signal.ty, &signal.dims);
        self.code.program.vars[var].name = signal.name.clone();
        self.bind(id, var);
        if self.may_be_spoilt(id) {
            let var = self.code.fault_var();
            self.faults.insert(id, self.code.load(var));
        }
    }

    /// Writes the variables that a signal was given by [`Values::reserve`].
    pub fn overwrite(&mut self, id: SignalId, Outcome { value, fault }: Outcome) {
        if let Expr::Load(to) = self.value(id) {
            self.code.store(to, value, &self.context.kernel.signals[id].dims);
        }
        if let Expr::Load(to) = self.fault(id) {
            self.code.store(to, fault, &[]);
        }
    }

    /// Makes every later definition of a signal write the same variables.
    pub fn fix(&mut self, id: SignalId) {
        if self.fixed.insert(id) {
            self.reserve(id);
        }
    }

    pub fn is_fixed(&self, id: SignalId) -> bool {
        self.fixed.contains(&id)
    }

    pub fn define(&mut self, id: SignalId, Outcome { value, fault }: Outcome) {
        let signal = &self.context.kernel.signals[id];
        let fault = if self.may_be_spoilt(id) { fault } else { Expr::SUCCESS };
        if self.is_fixed(id) {
            return self.overwrite(id, Outcome { value, fault });
        }
        let value = if signal.dims.is_empty() { self.code.keep(value) } else { value };
        // Generated C reads better if a variable has the name of the signal that it holds.
        if let Expr::Load(place) = &value {
            let var = &mut self.code.program.vars[place.var];
            let is_nameable = matches!(var.storage, Storage::Local | Storage::Constant);
            if var.name.is_none() && var.len() == signal.size() && is_nameable {
                var.name = signal.name.clone();
            }
        }
        self.values.insert(id, value);
        let fault = self.code.keep_fault(fault);
        self.faults.insert(id, fault);
    }
}
