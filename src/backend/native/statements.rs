//! Translates statements.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, Value, types};
use cranelift_frontend::{FunctionBuilder, Switch, Variable};
use cranelift_jit::JITModule;
use cranelift_module::{FuncId, Module};
use epsig_lang::{Scalar, deep};
use rustc_hash::FxHashMap;

use crate::backend::externals::{Externals, Site};
use crate::backend::jit::machine_type;
use crate::step::{Area, Expr, Place, Program, RoutineId, Stmt, VarId, walk};

/// A switch with more cases than this jumps through a table.
const LONGEST_CHAIN: usize = 5;
const LONGEST_UNROLLED_COPY: u32 = 16;

/// What the routines of one entry share.
pub struct Unit<'a> {
    pub program: &'a Program,
    pub externals: &'a Externals,
    pub ids: &'a FxHashMap<RoutineId, FuncId>,
    #[allow(clippy::vec_box)]
    pub sites: &'a mut Vec<Box<Site>>,
    pub module: &'a mut JITModule,
}

pub struct Translator<'a, 'b> {
    pub unit: Unit<'a>,
    pub builder: &'a mut FunctionBuilder<'b>,
    pub areas: [Value; 3],
    pub registers: FxHashMap<VarId, Variable>,
    /// Takes the fault.
    pub failure: Block,
}

extern "C" fn call_site(site: &Site, memory: *mut u64, len: usize) {
    // SAFETY: machine code passes its own memory, which it does not touch until the call returns.
    site.call(unsafe { std::slice::from_raw_parts_mut(memory, len) });
}

impl Translator<'_, '_> {
    pub fn give_register(&mut self, var: VarId, value: Value) {
        let register = self.builder.declare_var(machine_type(self.unit.program.vars[var].ty));
        self.builder.def_var(register, value);
        self.registers.insert(var, register);
    }

    /// A base, and an offset in bytes.
    fn address(&mut self, place: &Place) -> (Value, i32) {
        let var = &self.unit.program.vars[place.var];
        let mut base = self.areas[var.area() as usize];
        if let (None, Some(index)) = (place.fixed_index(), &place.index) {
            let index = self.index(index);
            let bytes = self.builder.ins().ishl_imm_u(index, 3);
            base = self.builder.ins().iadd(base, bytes);
        }
        (base, 8 * (var.offset + place.fixed_index().unwrap_or(0)) as i32)
    }

    pub fn load(&mut self, place: &Place) -> Value {
        if let Some(&register) = self.registers.get(&place.var) {
            return self.builder.use_var(register);
        }
        let (base, offset) = self.address(place);
        self.builder.ins().load(machine_type(place.ty), MemFlagsData::trusted(), base, offset)
    }

    pub fn store(&mut self, place: &Place, value: Value) {
        if let Some(&register) = self.registers.get(&place.var) {
            return self.builder.def_var(register, value);
        }
        let word = match machine_type(place.ty) {
            types::I8 => self.builder.ins().uextend(types::I64, value),
            types::I32 => self.builder.ins().sextend(types::I64, value),
            _ => value,
        };
        let (base, offset) = self.address(place);
        self.builder.ins().store(MemFlagsData::trusted(), word, base, offset);
    }

    /// Goes on in a block that has all its predecessors.
    pub fn resume(&mut self, block: Block) {
        self.builder.switch_to_block(block);
        self.builder.seal_block(block);
    }

    pub fn block(&mut self, block: &[Stmt]) {
        block.iter().for_each(|stmt| deep(|| self.statement(stmt)));
    }

    fn fail_if(&mut self, condition: Value, fault: Value) {
        let next = self.builder.create_block();
        self.builder.ins().brif(condition, self.failure, &[fault.into()], next, &[]);
        self.resume(next);
    }

    fn statement(&mut self, stmt: &Stmt) {
        match stmt {
            Stmt::Assign(to, value) => {
                let value = self.expr(value);
                self.store(to, value);
            }
            Stmt::Copy(to, from, len) => self.copy(to, from, *len),
            Stmt::If(test, yes, no) => self.branch(test, yes, no),
            Stmt::Switch(subject, cases, otherwise) => self.switch(subject, cases, otherwise),
            Stmt::For(index, count, body) => self.repeat(*index, *count, body),
            Stmt::Fail(fault) => {
                let fault = self.expr(fault);
                self.fail_if(fault, fault);
            }
            Stmt::Call(external, inputs, outputs) => {
                let site = Box::new(self.unit.externals.site(
                    self.unit.program,
                    *external,
                    inputs,
                    outputs,
                ));
                let [address, len] =
                    [&raw const *site as usize, self.unit.program.size(Area::Memory)]
                        .map(|word| self.builder.ins().iconst(types::I64, word as i64));
                self.unit.sites.push(site);
                self.call(call_site as *const (), &[address, self.areas[0], len], None);
            }
            Stmt::Run(id) => {
                let callee =
                    self.unit.module.declare_func_in_func(self.unit.ids[id], self.builder.func);
                let [memory, input, output] = self.areas;
                let call = self.builder.ins().call(callee, &[memory, input, output, memory]);
                let result = self.builder.inst_results(call)[0];
                let fault = self.builder.ins().ireduce(types::I32, result);
                self.fail_if(fault, fault);
            }
        }
    }

    fn branch(&mut self, test: &Expr, yes: &[Stmt], no: &[Stmt]) {
        let test = self.expr(test);
        if let ([Stmt::Fail(fault)], []) = (yes, no) {
            let fault = self.expr(fault);
            return self.fail_if(test, fault);
        }
        let [then, after] = [(); 2].map(|()| self.builder.create_block());
        let otherwise = if no.is_empty() { after } else { self.builder.create_block() };
        self.builder.ins().brif(test, then, &[], otherwise, &[]);
        for (block, body) in
            [(then, yes), (otherwise, no)].into_iter().filter(|(block, _)| *block != after)
        {
            self.resume(block);
            self.block(body);
            self.builder.ins().jump(after, &[]);
        }
        self.resume(after);
    }

    /// Goes to the block of the case that `value` is.
    pub fn jump_by(
        &mut self,
        value: Value,
        ty: Scalar,
        cases: &[(u64, Vec<Stmt>)],
        blocks: &[Block],
        other: Block,
    ) {
        if cases.len() <= LONGEST_CHAIN {
            for (case, &block) in cases.iter().zip(blocks) {
                let (constant, next) =
                    (self.expr(&Expr::Const(ty, case.0)), self.builder.create_block());
                let is_it = self.builder.ins().icmp(IntCC::Equal, value, constant);
                self.builder.ins().brif(is_it, block, &[], next, &[]);
                self.resume(next);
            }
            self.builder.ins().jump(other, &[]);
        } else {
            let (mut table, mask) = (Switch::new(), u64::MAX >> (64 - machine_type(ty).bits()));
            cases
                .iter()
                .zip(blocks)
                .for_each(|(case, &block)| table.set_entry((case.0 & mask).into(), block));
            table.emit(self.builder, value, other);
        }
    }

    fn switch(&mut self, subject: &Expr, cases: &[(u64, Vec<Stmt>)], otherwise: &[Stmt]) {
        let (value, ty) = (self.expr(subject), subject.ty());
        let blocks: Vec<Block> = cases.iter().map(|_| self.builder.create_block()).collect();
        let [other, after] = [(); 2].map(|()| self.builder.create_block());
        self.jump_by(value, ty, cases, &blocks, other);
        let bodies = cases.iter().map(|case| &case.1[..]).chain([otherwise]);
        for (block, body) in blocks.into_iter().chain([other]).zip(bodies) {
            self.resume(block);
            self.block(body);
            self.builder.ins().jump(after, &[]);
        }
        self.resume(after);
    }

    fn repeat(&mut self, index: VarId, count: u32, body: &[Stmt]) {
        // Short bodies run several rounds between two tests.
        let mut size = 0;
        walk(body, &mut |stmt| {
            size += stmt.exprs().map(Expr::size).sum::<usize>() + 100 * stmt.blocks().count()
        });
        let unrolled = if size <= 40 {
            [4, 3, 2, 1].into_iter().find(|&k| count.is_multiple_of(k)).unwrap_or(1)
        } else {
            1
        };
        if count == 0 {
            return;
        }
        let place = self.unit.program.place(index);
        let [round, after] = [(); 2].map(|()| self.builder.create_block());
        let first = self.builder.append_block_param(round, types::I32);
        let zero = self.expr(&Expr::Const(Scalar::Integer, 0));
        self.builder.ins().jump(round, &[zero.into()]);
        self.builder.switch_to_block(round);
        for k in 0..unrolled {
            let now = self.builder.ins().iadd_imm_s(first, i64::from(k));
            self.store(&place, now);
            self.block(body);
        }
        let next = self.builder.ins().iadd_imm_s(first, i64::from(unrolled));
        let more = self.builder.ins().icmp_imm_s(IntCC::SignedLessThan, next, i64::from(count));
        self.builder.ins().brif(more, round, &[next.into()], after, &[]);
        self.builder.seal_block(round);
        self.resume(after);
    }

    fn copy(&mut self, to: &Place, from: &Place, len: u32) {
        let ((to, to_offset), (from, from_offset)) = (self.address(to), self.address(from));
        if len > LONGEST_UNROLLED_COPY {
            let to = self.builder.ins().iadd_imm_s(to, i64::from(to_offset));
            let from = self.builder.ins().iadd_imm_s(from, i64::from(from_offset));
            let bytes = self.builder.ins().iconst(types::I64, 8 * i64::from(len));
            return self.builder.call_memcpy(self.unit.module.target_config(), to, from, bytes);
        }
        for at in (0..len as i32).map(|k| 8 * k) {
            let word = self.builder.ins().load(
                types::I64,
                MemFlagsData::trusted(),
                from,
                from_offset + at,
            );
            self.builder.ins().store(MemFlagsData::trusted(), word, to, to_offset + at);
        }
    }
}
