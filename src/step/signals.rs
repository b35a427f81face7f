//! Computes one signal, and beside it the fault that spoils it, if any.

use epsig_lang::Scalar;
use epsig_lang::kernel::{Binary, Comparison, Constant, Def, ExternalId, Op, Operand, SignalId};

use super::builder::Builder;
use super::{Expr, Stmt, Storage, VarId};

impl Builder<'_> {
    /// The value of a signal that has been computed. One that is never present reads as zero.
    pub fn value(&self, id: SignalId) -> Expr {
        self.scope.values.get(&id).cloned().unwrap_or(Expr::constant(self.kernel.signals[id].ty, 0))
    }

    pub fn fault_of(&self, id: SignalId) -> Expr {
        self.scope.faults.get(&id).cloned().unwrap_or(Expr::SUCCESS)
    }

    pub fn operand(&mut self, operand: &Operand) -> Expr {
        if let Some(&var) = self.slots.parameters.get(&std::ptr::from_ref(operand).addr()) {
            return self.program.load(var);
        }
        match operand {
            Operand::Signal(id) => self.value(*id),
            Operand::Constant(Constant::Scalar(ty, bits)) => Expr::constant(*ty, *bits),
            Operand::Constant(Constant::Array(ty, _, data)) => {
                let var = *self.constants.entry((*ty, data.clone())).or_insert_with(|| {
                    let name = self.kernel.table_names.get(data).cloned();
                    let var =
                        self.program.declare(name, *ty, &[data.len() as u32], Storage::Constant);
                    self.program.vars[var].init = data.clone();
                    var
                });
                self.program.load(var)
            }
        }
    }

    pub fn operand_fault(&self, operand: &Operand) -> Expr {
        operand.signal().map_or(Expr::SUCCESS, |id| self.fault_of(id))
    }

    pub fn fault_var(&mut self) -> VarId {
        let var = self.local(Scalar::Integer, &[]);
        self.program.vars[var].holds_fault = true;
        var
    }

    fn keep_fault(&mut self, fault: Expr) -> Expr {
        if fault.is_atom() {
            return fault;
        }
        let var = self.fault_var();
        self.assign(var, fault);
        self.program.load(var)
    }

    /// The first fault among the operands, else `own`.
    pub fn first_fault(&mut self, operands: &[Operand], own: Expr) -> Expr {
        operands.iter().rev().fold(own, |rest, x| match self.operand_fault(x) {
            Expr::SUCCESS => rest,
            fault => self.keep_fault(fault.or_fault(rest)),
        })
    }

    /// Gives a signal variables of its own, before it is computed.
    pub fn reserve(&mut self, id: SignalId) {
        let signal = &self.kernel.signals[id];
        let var =
            self.program.declare(signal.name.clone(), signal.ty, &signal.dims, Storage::Local);
        self.scope.values.insert(id, self.program.load(var));
        if self.may_be_spoilt(id) {
            let var = self.fault_var();
            self.scope.faults.insert(id, self.program.load(var));
        }
    }

    /// Writes the variables that a signal was given by [`Builder::reserve`].
    pub fn overwrite(&mut self, id: SignalId, value: Expr, fault: Expr) {
        for (to, value, dims) in [
            (self.value(id), value, &self.kernel.signals[id].dims[..]),
            (self.fault_of(id), fault, &[]),
        ] {
            if let Expr::Load(to) = to {
                self.store(to, value, dims);
            }
        }
    }

    pub fn define(&mut self, id: SignalId, value: Expr, fault: Expr) {
        let signal = &self.kernel.signals[id];
        let fault = if self.may_be_spoilt(id) { fault } else { Expr::SUCCESS };
        if self.scope.fixed.contains(&id) {
            return self.overwrite(id, value, fault);
        }
        let value = if signal.dims.is_empty() { self.keep(value) } else { value };
        if let Expr::Load(place) = &value {
            let var = &mut self.program.vars[place.var];
            if var.name.is_none()
                && var.len() == signal.size()
                && matches!(var.storage, Storage::Local | Storage::Constant)
            {
                var.name = signal.name.clone();
            }
        }
        self.scope.values.insert(id, value);
        let fault = self.keep_fault(fault);
        self.scope.faults.insert(id, fault);
    }

    pub fn compute(&mut self, id: SignalId) {
        let signal = &self.kernel.signals[id];
        let (value, fault) = match &signal.def {
            def if self.kernel.timed
                && let Some(value) = self.timed_value(id) =>
            {
                let operands = if let Def::Apply(_, operands) = def { &operands[..] } else { &[] };
                (value, self.first_fault(operands, Expr::SUCCESS))
            }
            Def::Input if signal.ty != Scalar::Event => {
                let (port, k) = self.input_of[&id];
                let port = &self.program.inputs[port];
                let (_, leaf, offset) = port.signals[k];
                (
                    Expr::Load(
                        self.program.place(port.leaves[leaf].var).offset(Expr::integer(offset)),
                    ),
                    Expr::SUCCESS,
                )
            }
            Def::When(x, _) => (self.operand(x), self.operand_fault(x)),
            Def::Default(u, v) => {
                let first = self.is_present(*u);
                let fault = Expr::select(first.clone(), self.fault_of(*u), self.fault_of(*v));
                (self.choose(id, first, self.value(*u), self.value(*v)), fault)
            }
            Def::Delay { .. } => (self.recall(id), Expr::SUCCESS),
            Def::Apply(op, operands) | Def::Round(op, operands) => self.apply(id, *op, operands),
            _ => (Expr::constant(signal.ty, (signal.ty == Scalar::Event).into()), Expr::SUCCESS),
        };
        self.define(id, if signal.ty == Scalar::Event { Expr::TRUE } else { value }, fault);
    }

    /// The signal's own fault where `fails` holds.
    pub fn own_fault(&mut self, id: SignalId, fails: Expr) -> Expr {
        match self.analysis.own_fault(id) {
            Some(fault) => Expr::select(fails, self.fault(fault), Expr::SUCCESS),
            None => Expr::SUCCESS,
        }
    }

    fn apply(&mut self, id: SignalId, op: Op, x: &[Operand]) -> (Expr, Expr) {
        let (value, own) = match op {
            Op::Copy => return (self.operand(&x[0]), self.operand_fault(&x[0])),
            Op::Unary(op) => (Expr::unary(op, self.operand(&x[0])), Expr::SUCCESS),
            Op::Binary(op @ (Binary::And | Binary::Or)) => {
                // The right operand is not used where the left one gives the answer.
                let (a, b) = (self.operand(&x[0]), self.operand(&x[1]));
                let matters = if op == Binary::And { a.clone() } else { !a.clone() };
                let right = Expr::select(matters, self.operand_fault(&x[1]), Expr::SUCCESS);
                return (Expr::binary(op, a, b), self.first_fault(&x[..1], right));
            }
            Op::Binary(op) => {
                let (a, b) = (self.operand(&x[0]), self.operand(&x[1]));
                let against_zero =
                    |how, x: &Expr| Expr::compare(how, x.clone(), Expr::Const(x.ty(), 0));
                let fails = match op {
                    Binary::Power => {
                        against_zero(Comparison::Equal, &a) & against_zero(Comparison::Less, &b)
                    }
                    _ => against_zero(Comparison::Equal, &b),
                };
                let exact = self.analysis.is_exact(op, &x[0], &x[1]);
                (
                    if exact { Expr::exact(op, a, b) } else { Expr::binary(op, a, b) },
                    self.own_fault(id, fails),
                )
            }
            Op::Select => {
                let [condition, a, b] = [0, 1, 2].map(|k| self.operand(&x[k]));
                let chosen = Expr::select(
                    condition.clone(),
                    self.operand_fault(&x[1]),
                    self.operand_fault(&x[2]),
                );
                return (self.choose(id, condition, a, b), self.first_fault(&x[..1], chosen));
            }
            Op::Within(low, high) => {
                let value = self.operand(&x[0]);
                self.confine(id, value, low, high)
            }
            Op::Call(external) => return (self.call(id, external, &x[1..]), Expr::SUCCESS),
            Op::Result(k) => {
                let results = self.call_results(x[0].signal().unwrap_or(id));
                return (self.program.load(results[k as usize]), Expr::SUCCESS);
            }
            Op::Loop(each) => return self.repeat(id, &self.kernel.loops[each]),
            Op::Pack | Op::Index | Op::Update | Op::Shift => self.array(id, op, x),
        };
        (value, self.first_fault(x, own))
    }

    /// The value, or `low` with a fault if it is out of bounds. Later code relies on the bounds.
    pub fn confine(&mut self, id: SignalId, value: Expr, low: i64, high: i64) -> (Expr, Expr) {
        if self.analysis.own_fault(id).is_none() {
            return (value, Expr::SUCCESS);
        }
        let bound = |bound: i64| {
            Expr::Const(
                value.ty(),
                bound.clamp(value.ty().bounds().0, value.ty().bounds().1) as u64,
            )
        };
        let outside = Expr::compare(Comparison::Less, value.clone(), bound(low))
            | Expr::compare(Comparison::Greater, value.clone(), bound(high));
        let outside = self.keep(outside);
        (Expr::select(outside.clone(), bound(low), value.clone()), self.own_fault(id, outside))
    }

    fn call_results(&mut self, call: SignalId) -> Vec<VarId> {
        let Def::Apply(Op::Call(external), _) = self.kernel.signals[call].def else {
            return vec![];
        };
        let outputs = self.kernel.externals[external].outputs.iter();
        let declare = |output: &epsig_lang::kernel::Parameter| {
            self.program.declare(None, output.ty, &output.dims, Storage::Local)
        };
        self.scope.results.entry(call).or_insert_with(|| outputs.map(declare).collect()).clone()
    }

    fn call(&mut self, id: SignalId, external: ExternalId, operands: &[Operand]) -> Expr {
        let mut inputs = vec![];
        for (operand, parameter) in operands.iter().zip(&self.kernel.externals[external].inputs) {
            let value =
                operand.signal().map(|x| self.used(x)).unwrap_or_else(|| self.operand(operand));
            let var = self.local(parameter.ty, &parameter.dims);
            self.store(self.program.place(var), value, &parameter.dims);
            inputs.push(var);
        }
        let outputs = self.call_results(id);
        self.scope.out.push(Stmt::Call(external, inputs, outputs));
        Expr::TRUE
    }
}
