//! Machine code through Cranelift. An entry runs a whole block of instants by itself.
//!
//! Each routine that the entry reaches becomes one function, which takes the three areas of a
//! [`Frame`] and a count of rows. `rows` builds the loop around the entry's body and chooses what
//! lives in registers; `statements` and `expressions` translate the body.
//!
//! The code must give the interpreter's bits, and must stay within the areas whatever the inputs are:
//! [`Code::run`] checks their sizes once, and every index that is computed is confined to its array.

mod expressions;
mod rows;
mod statements;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use cranelift_codegen::ir::types;
use cranelift_module::Module;
use epsig_lang::IdVec;
use rustc_hash::FxHashMap;

use super::externals::{Externals, Site};
use super::frame::{Batch, Frame};
use super::jit::{Pages, define, new_module, signature};
use crate::step::{Area, FaultId, Program, RoutineId, Stmt, walk};

/// The machine code of each entry of one program, made when it is first asked for.
pub struct Cache {
    code: IdVec<RoutineId, OnceLock<Option<Code>>>,
    nanoseconds: AtomicU64,
}

impl Cache {
    pub fn new(program: &Program) -> Cache {
        let code = program.routines.ids().map(|_| OnceLock::new()).collect();
        Cache { code, nanoseconds: AtomicU64::new(0) }
    }

    /// `None` if Cranelift does not know the processor.
    #[inline]
    pub fn get(
        &self,
        program: &Program,
        externals: &Externals,
        entry: RoutineId,
        batch: Batch,
    ) -> Option<&Code> {
        let compile = || {
            let started = Instant::now();
            let code = Code::new(program, externals, entry, batch);
            self.nanoseconds.fetch_add(started.elapsed().as_nanos() as u64, Ordering::Relaxed);
            code
        };
        self.code[entry].get_or_init(compile).as_ref()
    }

    /// The time spent so far on making it.
    pub fn compiling(&self) -> Duration {
        Duration::from_nanos(self.nanoseconds.load(Ordering::Relaxed))
    }
}

/// Takes the three areas and a count of rows. Gives the rows left over, then the fault.
type Entry = unsafe extern "C" fn(*mut u64, *const u64, *mut u64, usize) -> u64;

pub struct Code {
    entry: Entry,
    sizes: [usize; 3],
    /// The code holds their addresses.
    #[allow(clippy::vec_box)]
    _sites: Vec<Box<Site>>,
    _pages: Pages,
}

impl Code {
    fn new(
        program: &Program,
        externals: &Externals,
        entry: RoutineId,
        batch: Batch,
    ) -> Option<Code> {
        let mut module = new_module()?;
        let signature = signature(&module, &[types::I64; 4], &[types::I64]);
        let (mut routines, mut ids) = (vec![entry], FxHashMap::default());
        while let Some(&routine) = routines.get(ids.len()) {
            ids.insert(routine, module.declare_anonymous_function(&signature).ok()?);
            walk(&program.routines[routine].body, &mut |stmt| {
                routines.extend(if let Stmt::Run(id) = stmt { Some(*id) } else { None })
            });
        }
        let mut sites = vec![];
        for &routine in &routines {
            define(&mut module, ids[&routine], |module, builder| {
                let unit =
                    statements::Unit { program, externals, ids: &ids, sites: &mut sites, module };
                rows::translate(
                    unit,
                    builder,
                    &program.routines[routine].body,
                    if routine == entry { batch } else { Batch::Instant },
                );
            })?;
        }
        module.finalize_definitions().ok()?;
        // SAFETY: the function was declared with this signature and the host's calling convention.
        let entry = unsafe {
            std::mem::transmute::<*const u8, Entry>(module.get_finalized_function(ids[&entry]))
        };
        let sizes = [Area::Memory, Area::Input, Area::Output].map(|area| program.size(area));
        Some(Code { entry, sizes, _sites: sites, _pages: Pages::new(module) })
    }

    #[inline]
    pub fn run(&self, Frame { memory, input, output }: Frame, count: usize) -> (usize, FaultId) {
        assert!(
            memory.len() == self.sizes[0]
                && input.len() >= count * self.sizes[1]
                && output.len() >= count * self.sizes[2]
        );
        if count == 0 {
            return (0, FaultId(0));
        }
        // SAFETY: the areas have the sizes that the code was made for, and it confines every index.
        let result = unsafe {
            (self.entry)(memory.as_mut_ptr(), input.as_ptr(), output.as_mut_ptr(), count)
        };
        (count - (result >> 32) as usize, FaultId(result as u32))
    }
}
