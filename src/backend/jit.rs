//! Cranelift, set up for this processor: what machine code and trampolines both need of it.

use std::sync::{Mutex, OnceLock};

use cranelift_codegen::ir::{AbiParam, Signature, Type, types};
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, default_libcall_names};
use epsig_lang::Scalar;

/// Executable memory, which is given back on drop.
pub struct Pages(Mutex<Option<JITModule>>);

impl Pages {
    pub fn new(module: JITModule) -> Pages {
        Pages(Mutex::new(Some(module)))
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        if let Some(module) = self.0.get_mut().ok().and_then(Option::take) {
            // SAFETY: the only pointers into the module are in the value that is being dropped.
            unsafe { module.free_memory() }
        }
    }
}

/// `None` if Cranelift cannot make code for this processor.
pub fn new_module() -> Option<JITModule> {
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

pub fn signature(module: &JITModule, parameters: &[Type], results: &[Type]) -> Signature {
    let mut signature = module.make_signature();
    signature.params.extend(parameters.iter().map(|&ty| AbiParam::new(ty)));
    signature.returns.extend(results.iter().map(|&ty| AbiParam::new(ty)));
    signature
}

/// Compiles the function that `write` builds from its first block on.
pub fn define(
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

pub fn machine_type(ty: Scalar) -> Type {
    match ty {
        Scalar::Event | Scalar::Boolean => types::I8,
        Scalar::Long => types::I64,
        Scalar::Real => types::F64,
        _ => types::I32,
    }
}

#[cfg(test)]
mod tests {
    use cranelift_codegen::control::ControlPlane;
    use cranelift_codegen::ir::{InstBuilder, StackSlotData, StackSlotKind};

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
