//! Adds statements to the routine that is being written. It knows nothing of signals or clocks.

use std::sync::Arc;

use epsig_lang::Scalar;
use rustc_hash::FxHashMap;

use crate::step::form::{Expr, Fault, FaultId, Place, Program, Stmt, Storage, VarId};

pub struct Code<'a> {
    pub program: &'a mut Program,
    interned: &'a mut Interned,
    /// The block under way.
    block: Vec<Stmt>,
}

/// What a program has once only, however many routines name it.
#[derive(Default)]
pub struct Interned {
    tables: FxHashMap<(Scalar, Arc<[u64]>), VarId>,
    faults: FxHashMap<Fault, FaultId>,
}

/// The block that waits while one inside it is written.
pub struct Outer(Vec<Stmt>);

impl<'a> Code<'a> {
    pub fn new(program: &'a mut Program, interned: &'a mut Interned) -> Code<'a> {
        Code { program, interned, block: vec![] }
    }

    pub fn into_statements(self) -> Vec<Stmt> {
        self.block
    }

    pub fn open_block(&mut self) -> Outer {
        Outer(std::mem::take(&mut self.block))
    }

    /// Gives the statements that were added since the block was opened.
    pub fn close_block(&mut self, outer: Outer) -> Vec<Stmt> {
        std::mem::replace(&mut self.block, outer.0)
    }

    pub fn push(&mut self, stmt: Stmt) {
        self.block.push(stmt);
    }

    /// Adds statements under a test, which it shares with the statement before if it can.
    pub fn guarded(&mut self, test: Expr, mut inside: Vec<Stmt>) {
        match (test.bits(), self.block.last_mut()) {
            (Some(0), _) => {}
            _ if inside.is_empty() => {}
            (Some(_), _) => self.block.append(&mut inside),
            (None, Some(Stmt::If(same, yes, _))) if *same == test => yes.append(&mut inside),
            (None, _) => self.push(Stmt::If(test, inside, vec![])),
        }
    }

    pub fn load(&self, var: VarId) -> Expr {
        self.program.load(var)
    }

    pub fn assign(&mut self, var: VarId, value: Expr) {
        self.push(Stmt::Assign(self.program.place(var), value));
    }

    pub fn get(&self, array: VarId, index: u32) -> Expr {
        Expr::Load(self.program.element(array, index))
    }

    pub fn set(&mut self, array: VarId, index: u32, value: Expr) {
        self.push(Stmt::Assign(self.program.element(array, index), value));
    }

    /// Writes a scalar or an array of these dimensions.
    pub fn store(&mut self, to: Place, value: Expr, dims: &[u32]) {
        match (value, dims.iter().product()) {
            (Expr::Load(from), _) if from == to => {}
            (value, 1) => self.push(Stmt::Assign(to, value)),
            (Expr::Load(from), len @ 2..) => self.push(Stmt::Copy(to, from, len)),
            _ => {}
        }
    }

    pub fn local(&mut self, ty: Scalar, dims: &[u32]) -> VarId {
        self.program.declare(None, ty, dims, Storage::Local)
    }

    /// The value as it is now, in a form that may be written twice.
    pub fn keep(&mut self, value: Expr) -> Expr {
        let is_stable = |place: &Place| self.program.vars[place.var].storage != Storage::State;
        match &value {
            Expr::Const(..) | Expr::Fault(_) => value,
            Expr::Load(place) if value.is_atom() && is_stable(place) => value,
            _ => {
                let var = self.local(value.ty(), &[]);
                self.assign(var, value);
                self.load(var)
            }
        }
    }

    /// The first element of a constant array.
    pub fn table(&mut self, name: Option<&Arc<str>>, ty: Scalar, data: &Arc<[u64]>) -> Expr {
        let var = *self.interned.tables.entry((ty, data.clone())).or_insert_with(|| {
            let dims = [data.len() as u32];
            let var = self.program.declare(name.cloned(), ty, &dims, Storage::Constant);
            self.program.vars[var].init = data.clone();
            var
        });
        self.load(var)
    }

    pub fn fault(&mut self, fault: Fault) -> Expr {
        let number = self.interned.faults.entry(fault);
        Expr::Fault(*number.or_insert_with(|| self.program.faults.push(fault)))
    }

    pub fn fault_var(&mut self) -> VarId {
        let var = self.local(Scalar::Integer, &[]);
        self.program.vars[var].holds_fault = true;
        var
    }

    /// The same as [`Code::keep`], for a fault.
    pub fn keep_fault(&mut self, fault: Expr) -> Expr {
        if fault.is_atom() {
            return fault;
        }
        let var = self.fault_var();
        self.assign(var, fault);
        self.load(var)
    }

    pub fn fail_if(&mut self, condition: Expr, fault: Fault) {
        let fault = self.fault(fault);
        self.guarded(condition, vec![Stmt::Fail(fault)]);
    }
}
