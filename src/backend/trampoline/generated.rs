//! A trampoline in machine code, for a model with any interface.

use cranelift_codegen::ir::{AbiParam, InstBuilder, MemFlagsData, types};
use cranelift_frontend::FunctionBuilder;
use cranelift_module::Module;
use epsig_lang::Scalar;
use epsig_lang::kernel::External;

use crate::backend::jit::{Pages, define, machine_type, new_module, signature};
use crate::backend::prototypes::returned;

pub struct Trampoline {
    entry: unsafe extern "C" fn(usize, *const u64),
    _pages: Pages,
}

impl Trampoline {
    /// Why [`Trampoline::new`] gives `None`.
    pub const LIMIT: &str =
        "calling it takes machine code, which epsig cannot make for this processor";

    /// The last argument of a model that returns its output is where that output goes.
    pub fn new(model: &External) -> Option<Trampoline> {
        let mut module = new_module()?;
        let id =
            module.declare_anonymous_function(&signature(&module, &[types::I64; 2], &[])).ok()?;
        let by_value = |ty| match ty {
            Scalar::String => AbiParam::new(types::I64),
            Scalar::Event | Scalar::Boolean | Scalar::Char => AbiParam::new(types::I8).uext(),
            Scalar::Short => AbiParam::new(types::I16).sext(),
            _ => AbiParam::new(machine_type(ty)),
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
        Some(Trampoline { entry, _pages: Pages::new(module) })
    }

    pub(in crate::backend) fn call(&self, address: usize, arguments: &[u64]) {
        // SAFETY: `Site` gives one word for each parameter, and buffers of the declared sizes. That
        // the function has the declared interface is the word of whoever linked it.
        unsafe { (self.entry)(address, arguments.as_ptr()) }
    }
}
