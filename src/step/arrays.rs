//! Arrays and loops. An array that is only passed on, or a row of one, is never copied.

use epsig_lang::Scalar;
use epsig_lang::kernel::{Binary, Loop, LoopResult, Op, Operand, SignalId, Unary};

use super::builder::Builder;
use super::{Expr, Place, Stmt};

/// The row `index` of the array that starts at `array`.
fn row(array: &Expr, index: Expr, size: u32) -> Expr {
    match array {
        Expr::Load(place) => {
            Expr::Load(place.offset(Expr::exact(Binary::Multiply, index, Expr::integer(size))))
        }
        // An array that is never present.
        _ => array.clone(),
    }
}

impl Builder<'_> {
    /// Writes a scalar or an array of these dimensions.
    pub fn store(&mut self, to: Place, value: Expr, dims: &[u32]) {
        match (value, dims.iter().product()) {
            (Expr::Load(from), _) if from == to => {}
            (value, 1) => self.scope.out.push(Stmt::Assign(to, value)),
            (Expr::Load(from), len @ 2..) => self.scope.out.push(Stmt::Copy(to, from, len)),
            _ => {}
        }
    }

    fn store_row(&mut self, array: &Place, index: Expr, value: Expr, dims: &[u32]) {
        if let Expr::Load(to) = row(&Expr::Load(array.clone()), index, dims.iter().product()) {
            self.store(to, value, dims);
        }
    }

    /// A new variable of the shape of `id`.
    pub fn like(&mut self, id: SignalId) -> Place {
        let var = self.local(self.kernel.signals[id].ty, &self.kernel.signals[id].dims);
        self.program.place(var)
    }

    /// One of two values of the shape of `id`.
    pub fn choose(&mut self, id: SignalId, condition: Expr, a: Expr, b: Expr) -> Expr {
        let dims = &self.kernel.signals[id].dims;
        if dims.is_empty() {
            return Expr::select(condition, a, b);
        }
        let chosen = self.like(id);
        let [yes, no] =
            [a, b].map(|value| self.block(|this| this.store(chosen.clone(), value, dims)));
        self.scope.out.push(Stmt::If(condition, yes, no));
        Expr::Load(chosen)
    }

    /// The value of an operation on arrays, and its own fault.
    pub fn array(&mut self, id: SignalId, op: Op, x: &[Operand]) -> (Expr, Expr) {
        let dims = &self.kernel.signals[id].dims;
        if op == Op::Shift
            && let Some(window) = self.slide(id, x)
        {
            return (window, Expr::SUCCESS);
        }
        let first = self.operand(&x[0]);
        let (index, fault) = match op {
            Op::Index | Op::Update => {
                let index = self.operand(&x[1]);
                let (index, fault) =
                    self.confine(id, index, 0, i64::from(self.kernel.operand_dims(&x[0])[0]) - 1);
                (self.keep(Expr::unary(Unary::Cast(Scalar::Integer), index)), fault)
            }
            _ => (Expr::integer(0), Expr::SUCCESS),
        };
        if op == Op::Index {
            return (row(&first, index, self.kernel.signals[id].size()), fault);
        }
        let result = self.like(id);
        let last = self.operand(&x[x.len() - 1]);
        match op {
            Op::Pack => {
                for (k, operand) in x.iter().enumerate() {
                    let value = self.operand(operand);
                    self.store_row(&result, Expr::integer(k as u32), value, &dims[1..]);
                }
            }
            Op::Update => {
                self.store(result.clone(), first, dims);
                self.store_row(&result, index, last, &dims[1..]);
            }
            _ => {
                let size = dims[1..].iter().product();
                self.store(
                    result.clone(),
                    row(&first, Expr::integer(1), size),
                    &[dims[0] - 1, size],
                );
                self.store_row(&result, Expr::integer(dims[0] - 1), last, &dims[1..]);
            }
        }
        (Expr::Load(result), fault)
    }

    /// The result of a loop, and its fault.
    pub fn repeat(&mut self, id: SignalId, each: &Loop) -> (Expr, Expr) {
        let kernel = self.kernel;
        for carried in &each.carried {
            let (first, fault) = (self.operand(&carried.first), self.operand_fault(&carried.first));
            self.reserve(carried.previous);
            self.overwrite(carried.previous, first, fault);
        }
        let index = self.local(Scalar::Integer, &[]);
        self.program.vars[index].name = kernel.signals[each.index].name.clone();
        self.scope.values.insert(each.index, self.program.load(index));
        let (result, fault) = match each.result {
            LoopResult::Carried(k) => {
                (self.value(each.carried[k].previous), self.fault_of(each.carried[k].previous))
            }
            LoopResult::Collected(_) if self.may_be_spoilt(id) => {
                let fault = self.fault_var();
                self.assign(fault, Expr::SUCCESS);
                (Expr::Load(self.like(id)), self.program.load(fault))
            }
            LoopResult::Collected(_) => (Expr::Load(self.like(id)), Expr::SUCCESS),
        };
        let body = self.block(|this| {
            each.body.iter().for_each(|&id| this.compute(id));
            if let (LoopResult::Collected(x), Expr::Load(array)) = (&each.result, &result) {
                let value = this.operand(x);
                this.store_row(
                    array,
                    this.program.load(index),
                    value,
                    &kernel.signals[id].dims[1..],
                );
                if let Expr::Load(place) = &fault {
                    this.assign(place.var, fault.clone().or_fault(this.operand_fault(x)));
                }
            }
            this.next_round(each);
        });
        self.scope.out.push(Stmt::For(index, each.rounds, body));
        (result, fault)
    }

    /// Every next value is read before any carried one is overwritten.
    fn next_round(&mut self, each: &Loop) {
        let carried_vars: Vec<Expr> = each
            .carried
            .iter()
            .flat_map(|c| [self.value(c.previous), self.fault_of(c.previous)])
            .collect();
        let is_carried = |value: &Expr| {
            let mut found = false;
            value.vars(&mut |var| {
                found |=
                    carried_vars.iter().any(|x| matches!(x, Expr::Load(place) if place.var == var))
            });
            found
        };
        let mut next = vec![];
        for carried in &each.carried {
            let (mut value, mut fault) =
                (self.operand(&carried.next), self.operand_fault(&carried.next));
            if is_carried(&value) {
                let copy = self.like(carried.previous);
                self.store(copy.clone(), value, &self.kernel.signals[carried.previous].dims);
                value = Expr::Load(copy);
            }
            if is_carried(&fault) {
                let copy = self.fault_var();
                self.assign(copy, fault);
                fault = self.program.load(copy);
            }
            next.push((carried.previous, value, fault));
        }
        next.into_iter()
            .for_each(|(previous, value, fault)| self.overwrite(previous, value, fault));
    }
}
