//! Machine code through Cranelift. An entry runs a whole block of instants by itself.

mod expressions;
mod rows;
mod statements;

use std::sync::{Mutex, OnceLock};

use cranelift_codegen::ir::{AbiParam, InstBuilder, MemFlagsData, Signature, Type, types};
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, default_libcall_names};
use epsig_lang::Scalar;
use epsig_lang::kernel::External;
use rustc_hash::FxHashMap;

use super::externals::{Site, returned};
use super::{Externals, Frame};
use crate::step::{Area, FaultId, Program, RoutineId, Stmt, walk};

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

/// Executable memory, which is given back on drop.
struct Pages(Mutex<Option<JITModule>>);

impl Drop for Pages {
    fn drop(&mut self) {
        if let Some(module) = self.0.get_mut().ok().and_then(Option::take) {
            // SAFETY: the only pointers into the module are in the value that is being dropped.
            unsafe { module.free_memory() }
        }
    }
}

fn new_module() -> Option<JITModule> {
    static ISA: OnceLock<Option<OwnedTargetIsa>> = OnceLock::new();
    let isa = ISA.get_or_init(|| {
        let mut flags = settings::builder();
        let verify = if cfg!(debug_assertions) { "true" } else { "false" };
        let wanted = [
            ("opt_level", "speed"),
            ("enable_verifier", verify),
            ("use_colocated_libcalls", "false"),
            ("is_pic", "false"),
            ("unwind_info", "false"),
            // A frame can be larger than a page, and must not jump over the stack's guard page.
            ("enable_probestack", "true"),
            ("probestack_strategy", "inline"),
        ];
        wanted.into_iter().try_for_each(|(name, value)| flags.set(name, value)).ok()?;
        // Narrow values are loaded from the low end of their words.
        let fits = cfg!(all(target_endian = "little", target_pointer_width = "64"));
        cranelift_native::builder().ok().filter(|_| fits)?.finish(settings::Flags::new(flags)).ok()
    });
    Some(JITModule::new(JITBuilder::with_isa(isa.clone()?, default_libcall_names())))
}

fn signature(module: &JITModule, parameters: &[Type], results: &[Type]) -> Signature {
    let mut signature = module.make_signature();
    signature.params.extend(parameters.iter().map(|&ty| AbiParam::new(ty)));
    signature.returns.extend(results.iter().map(|&ty| AbiParam::new(ty)));
    signature
}

/// Compiles the function that `write` builds from its first block on.
fn define(
    module: &mut JITModule,
    id: FuncId,
    write: impl FnOnce(&mut JITModule, &mut FunctionBuilder),
) -> Option<()> {
    let (mut context, mut scratch) = (module.make_context(), FunctionBuilderContext::new());
    context.func.signature = module.declarations().get_function_decl(id).signature.clone();
    let mut builder = FunctionBuilder::new(&mut context.func, &mut scratch);
    let start = builder.create_block();
    builder.append_block_params_for_function_params(start);
    builder.switch_to_block(start);
    builder.seal_block(start);
    write(module, &mut builder);
    builder.seal_all_blocks();
    builder.finalize(module.target_config());
    let defined = module.define_function(id, &mut context);
    debug_assert!(defined.is_ok(), "{defined:?}\n{}", context.func);
    defined.ok()
}

impl Code {
    pub fn new(
        program: &Program,
        externals: &Externals,
        entry: RoutineId,
        blocks: bool,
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
                    blocks && routine == entry,
                );
            })?;
        }
        module.finalize_definitions().ok()?;
        // SAFETY: the function was declared with this signature and the host's calling convention.
        let entry = unsafe {
            std::mem::transmute::<*const u8, Entry>(module.get_finalized_function(ids[&entry]))
        };
        let sizes = [Area::Memory, Area::Input, Area::Output].map(|area| program.size(area));
        Some(Code { entry, sizes, _sites: sites, _pages: Pages(Mutex::new(Some(module))) })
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

/// Calls a C function with arguments taken from an array of words.
pub struct Trampoline {
    entry: unsafe extern "C" fn(usize, *const u64),
    _pages: Pages,
}

impl Trampoline {
    /// The last argument of a model that returns its output is where that output goes.
    pub fn new(model: &External) -> Option<Trampoline> {
        let mut module = new_module()?;
        let id =
            module.declare_anonymous_function(&signature(&module, &[types::I64; 2], &[])).ok()?;
        let by_value = |ty| match ty {
            Scalar::String => AbiParam::new(types::I64),
            Scalar::Event | Scalar::Boolean | Scalar::Char => AbiParam::new(types::I8).uext(),
            Scalar::Short => AbiParam::new(types::I16).sext(),
            _ => AbiParam::new(expressions::machine_type(ty)),
        };
        let mut callee = module.make_signature();
        let pointer = AbiParam::new(types::I64);
        callee.params.extend(
            model
                .inputs
                .iter()
                .map(|input| if input.dims.is_empty() { by_value(input.ty) } else { pointer }),
        );
        match returned(model) {
            Some(output) => callee.returns.push(by_value(output.ty)),
            None => callee.params.extend(model.outputs.iter().map(|_| pointer)),
        }
        define(&mut module, id, |_, builder| {
            let start = builder.func.layout.entry_block().or(builder.current_block());
            let Some(&[address, words]) = start.map(|start| builder.block_params(start)) else {
                return;
            };
            let load = |builder: &mut FunctionBuilder, k: usize, ty| {
                builder.ins().load(ty, MemFlagsData::trusted(), words, 8 * k as i32)
            };
            let arguments: Vec<_> = callee
                .params
                .iter()
                .enumerate()
                .map(|(k, each)| load(builder, k, each.value_type))
                .collect();
            let callee = builder.import_signature(callee);
            let call = builder.ins().call_indirect(callee, address, &arguments);
            if let Some(&result) = builder.inst_results(call).first() {
                let to = load(builder, arguments.len(), types::I64);
                builder.ins().store(MemFlagsData::trusted(), result, to, 0);
            }
            builder.ins().return_(&[]);
        })?;
        module.finalize_definitions().ok()?;
        // SAFETY: the function was declared with this signature and the host's calling convention.
        let entry = unsafe {
            std::mem::transmute::<*const u8, unsafe extern "C" fn(usize, *const u64)>(
                module.get_finalized_function(id),
            )
        };
        Some(Trampoline { entry, _pages: Pages(Mutex::new(Some(module))) })
    }

    pub(super) fn call(&self, address: usize, arguments: &[u64]) {
        // SAFETY: `Site` gives one word for each parameter, and buffers of the declared sizes. That
        // the function has the declared interface is the word of whoever linked it.
        unsafe { (self.entry)(address, arguments.as_ptr()) }
    }
}

#[cfg(test)]
mod tests {
    use cranelift_codegen::control::ControlPlane;
    use cranelift_codegen::ir::{StackSlotData, StackSlotKind};

    use super::*;

    /// Linux forgives a frame that jumps over the guard page, so the code itself is looked at.
    #[test]
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    fn a_large_frame_touches_each_of_its_pages() {
        let module = new_module().unwrap();
        let (mut context, mut scratch) = (module.make_context(), FunctionBuilderContext::new());
        let mut builder = FunctionBuilder::new(&mut context.func, &mut scratch);
        builder.create_sized_stack_slot(StackSlotData::new(
            StackSlotKind::ExplicitSlot,
            1 << 20,
            3,
        ));
        let start = builder.create_block();
        builder.switch_to_block(start);
        builder.ins().return_(&[]);
        builder.seal_all_blocks();
        builder.finalize(module.target_config());
        context.set_disasm(true);
        let code = context.compile(module.isa(), &mut ControlPlane::default()).unwrap();
        let listing = code.vcode.as_deref().unwrap();
        assert!(listing.contains("stack_probe_loop"), "{listing}");
    }
}
