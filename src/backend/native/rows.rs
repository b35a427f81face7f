//! Translates one routine, and the loop over rows around it. Its scalars live in registers, and in
//! a block of rows so do those of the state.
//!
//! A small state machine gets one copy of the loop for each state. The branch that chooses the next
//! state then goes straight there, which the processor predicts far better than a second test.

use cranelift_codegen::ir::{Block, InstBuilder, InstructionData, Opcode, Value, types};
use cranelift_frontend::{FunctionBuilder, Variable};
use rustc_hash::{FxHashMap, FxHashSet};

use super::statements::{Translator, Unit};
use crate::backend::frame::Batch;
use crate::step::{Access, Area, Expr, Place, Program, Stmt, Storage, VarId, walk};

/// More scalars of the state than this would only be spilled.
const MOST_IN_REGISTERS: usize = 12;
/// The copies of a loop may add this many operations.
const MOST_COPIED: usize = 600;

/// A body that is `before`, a switch on one scalar of the state, and `after`.
struct Automaton<'a> {
    before: &'a [Stmt],
    state: &'a Place,
    cases: &'a [(u64, Vec<Stmt>)],
    otherwise: &'a [Stmt],
    after: &'a [Stmt],
}

/// What changes from one row to the next, and where the last one goes.
struct Rows {
    input: Variable,
    output: Variable,
    left: Variable,
    locals: Vec<VarId>,
    exit: Block,
}

/// The body runs once for each row of a batch.
pub fn translate<'a>(
    unit: Unit<'a>,
    builder: &'a mut FunctionBuilder,
    body: &[Stmt],
    batch: Batch,
) {
    let program = unit.program;
    let Some(&[memory, input, output, count]) =
        builder.current_block().map(|start| builder.block_params(start))
    else {
        return;
    };
    let [failure, exit] = [(); 2].map(|()| builder.create_block());
    let fault = builder.append_block_param(failure, types::I32);
    let result = builder.append_block_param(exit, types::I64);
    builder.set_cold_block(failure);
    let areas = [memory, input, output];
    let [input, output, left] = [input, output, count].map(|value| {
        let variable = builder.declare_var(types::I64);
        builder.def_var(variable, value);
        variable
    });
    let mut this = Translator { unit, builder, areas, registers: FxHashMap::default(), failure };
    let (locals, state) = in_registers(program, body, batch);
    for &var in &state {
        let value = this.load(&program.place(var));
        this.give_register(var, value);
    }

    let rows = Rows { input, output, left, locals, exit };
    match automaton(body, &state) {
        Some(automaton) => this.rows_by_state(&rows, &automaton),
        None => this.plain_rows(&rows, body, batch),
    }

    this.builder.switch_to_block(failure);
    let left = this.builder.use_var(left);
    let (left, fault) =
        (this.builder.ins().ishl_imm_u(left, 32), this.builder.ins().uextend(types::I64, fault));
    let both = this.builder.ins().bor(left, fault);
    this.builder.ins().jump(exit, &[both.into()]);

    this.builder.switch_to_block(exit);
    for var in state {
        let place = program.place(var);
        let value = this.load(&place);
        this.registers.remove(&var);
        this.store(&place, value);
    }
    this.builder.ins().return_(&[result]);
}

/// The variables that can do without memory, and those among them that belong to the state.
fn in_registers(program: &Program, body: &[Stmt], batch: Batch) -> (Vec<VarId>, Vec<VarId>) {
    let (mut scalars, mut pinned, mut calls_out) = (vec![], FxHashSet::default(), false);
    walk(body, &mut |stmt| {
        calls_out |= matches!(stmt, Stmt::Run(_));
        stmt.vars(&mut |var, _| match stmt {
            Stmt::Call(..) => _ = pinned.insert(var),
            _ => scalars.extend(program.vars[var].dims.is_empty().then_some(var)),
        });
    });
    scalars.sort_unstable();
    scalars.dedup();
    let of = |storage| {
        scalars
            .iter()
            .copied()
            .filter(|var| program.vars[*var].storage == storage && !pinned.contains(var))
            .collect()
    };
    let mut state: Vec<VarId> = of(Storage::State);
    if state.len() > MOST_IN_REGISTERS {
        // What every instant uses comes before what lies under a test.
        let mut always = FxHashSet::default();
        body.iter().for_each(|stmt| stmt.vars(&mut |var, _| _ = always.insert(var)));
        state.retain(|var| always.contains(var));
    }
    if batch == Batch::Instant || calls_out || state.len() > MOST_IN_REGISTERS {
        state.clear();
    }
    (of(Storage::Local), state)
}

fn automaton<'a>(body: &'a [Stmt], in_registers: &[VarId]) -> Option<Automaton<'a>> {
    let automaton = body.iter().enumerate().find_map(|(k, stmt)| match stmt {
        Stmt::Switch(Expr::Load(state), cases, otherwise) if in_registers.contains(&state.var) => {
            Some(Automaton { before: &body[..k], state, cases, otherwise, after: &body[k + 1..] })
        }
        _ => None,
    })?;
    let (mut size, mut is_written) = (automaton.cases.len(), false);
    for shared in [automaton.before, automaton.after] {
        walk(shared, &mut |stmt| size += 1 + stmt.exprs().map(Expr::size).sum::<usize>());
    }
    walk(automaton.before, &mut |stmt| {
        stmt.vars(&mut |var, access| {
            is_written |= var == automaton.state.var && access == Access::Write
        })
    });
    (!is_written && size * automaton.cases.len() <= MOST_COPIED).then_some(automaton)
}

impl Translator<'_, '_> {
    fn plain_rows(&mut self, rows: &Rows, body: &[Stmt], batch: Batch) {
        let row = self.builder.create_block();
        self.builder.ins().jump(row, &[]);
        self.begin_row(rows, row);
        self.block(body);
        if batch == Batch::Block {
            self.end_row(rows, row);
        } else {
            let done = self.builder.ins().iconst(types::I64, 0);
            self.builder.ins().jump(rows.exit, &[done.into()]);
        }
    }

    fn rows_by_state(&mut self, rows: &Rows, automaton: &Automaton) {
        let copies: Vec<Block> =
            (0..=automaton.cases.len()).map(|_| self.builder.create_block()).collect();
        let first = self.load(automaton.state);
        self.enter(first, automaton, &copies);
        let arms = automaton.cases.iter().map(|case| &case.1[..]).chain([automaton.otherwise]);
        for (&copy, arm) in copies.iter().zip(arms) {
            self.begin_row(rows, copy);
            [automaton.before, arm, automaton.after].into_iter().for_each(|part| self.block(part));
            let (next, more) = (self.load(automaton.state), self.builder.create_block());
            self.end_row(rows, more);
            self.resume(more);
            self.enter(next, automaton, &copies);
        }
    }

    /// Goes to the copy for a state, with no test where the way in which it was computed tells.
    fn enter(&mut self, state: Value, automaton: &Automaton, copies: &[Block]) {
        let (graph, other) = (&self.builder.func.dfg, copies[automaton.cases.len()]);
        match graph.value_def(graph.resolve_aliases(state)).inst().map(|inst| graph.insts[inst]) {
            Some(InstructionData::UnaryImm { opcode: Opcode::Iconst, imm }) => {
                let mask = u64::MAX >> (64 - graph.value_type(state).bits());
                let is_it = |case: &(u64, _)| (case.0 ^ imm.bits() as u64) & mask == 0;
                let copy = automaton.cases.iter().position(is_it).map_or(other, |k| copies[k]);
                self.builder.ins().jump(copy, &[]);
            }
            Some(InstructionData::Ternary { opcode: Opcode::Select, args: [test, yes, no] }) => {
                let blocks = [(); 2].map(|()| self.builder.create_block());
                self.builder.ins().brif(test, blocks[0], &[], blocks[1], &[]);
                for (block, state) in blocks.into_iter().zip([yes, no]) {
                    self.resume(block);
                    self.builder.def_var(self.registers[&automaton.state.var], state);
                    self.enter(state, automaton, copies);
                }
            }
            _ => self.jump_by(state, automaton.state.ty, automaton.cases, copies, other),
        }
    }

    fn begin_row(&mut self, rows: &Rows, block: Block) {
        self.builder.switch_to_block(block);
        self.areas[Area::Input as usize] = self.builder.use_var(rows.input);
        self.areas[Area::Output as usize] = self.builder.use_var(rows.output);
        for &var in &rows.locals {
            // This keeps a local from being carried round the loop, where it is never read anyway.
            let zero = self.expr(&Expr::Const(self.unit.program.vars[var].ty, 0));
            self.give_register(var, zero);
        }
    }

    /// Goes on to `more` if a row is left.
    fn end_row(&mut self, rows: &Rows, more: Block) {
        let stride = |area| 8 * self.unit.program.size(area) as i64;
        let steps = [
            (rows.input, stride(Area::Input)),
            (rows.output, stride(Area::Output)),
            (rows.left, -1),
        ];
        let [_, _, left] = steps.map(|(variable, step)| {
            let now = self.builder.use_var(variable);
            let next = self.builder.ins().iadd_imm_s(now, step);
            self.builder.def_var(variable, next);
            next
        });
        let done = self.builder.ins().iconst(types::I64, 0);
        self.builder.ins().brif(left, more, &[], rows.exit, &[done.into()]);
    }
}
