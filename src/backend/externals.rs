//! Links and calls external models, from the C maths library or from libraries that the user names.

use std::ffi::CString;
use std::path::PathBuf;
use std::sync::Arc;

use epsig_lang::kernel::{External, ExternalId, Kernel, Parameter};
use epsig_lang::{Code, Diagnostic, IdVec, Scalar};

use super::libraries::{self, Library};
use super::prototypes::{is_abs, is_maths};
use super::trampoline::Trampoline;
use crate::step::{Program, VarId};

#[derive(Clone, Default)]
pub struct Externals(IdVec<ExternalId, Arc<Linked>>);

struct Linked {
    model: External,
    strings: Arc<[CString]>,
    address: usize,
    trampoline: Trampoline,
    _library: Arc<Library>,
}

/// One call: the model, and the slots of its inputs and then of its outputs.
pub struct Site {
    linked: Arc<Linked>,
    slots: Vec<usize>,
}

impl Externals {
    /// Loads libraries. Whoever names one vouches for its code.
    pub fn open(paths: &[PathBuf]) -> Result<Vec<Arc<Library>>, String> {
        let open = |path: &PathBuf| {
            // A bare file name would be looked for on the system's path only.
            let found = path.canonicalize().unwrap_or_else(|_| path.clone());
            Library::load(&found).map(Arc::new).map_err(|error| error.to_string())
        };
        paths.iter().map(open).collect()
    }

    pub fn link(kernel: &Kernel, libraries: &[Arc<Library>]) -> Result<Externals, Vec<Diagnostic>> {
        let text =
            |text: &String| CString::new(text.split('\0').next().unwrap_or("")).unwrap_or_default();
        let strings: Arc<[CString]> = kernel.strings.iter().map(text).collect();
        let (mut linked, mut errors) = (IdVec::default(), vec![]);
        for model in kernel.externals.values() {
            let own = libraries
                .iter()
                .find_map(|library| Some((library.own_function(&model.name)?, library.clone())));
            let standard = || {
                let maths = Library::load(libraries::MATHS.as_ref()).ok()?;
                Some((maths.function(&model.name)?, Arc::new(maths)))
            };
            let is_standard = is_maths(model) || is_abs(model);
            let unresolved = |verb: &str| {
                let message = format!("cannot {verb} the external model `{}`", model.name);
                Diagnostic::new(Code::UnresolvedExternal, message)
                    .label(model.span, "it has no body")
            };
            let Some((address, library)) = own.or_else(|| is_standard.then(standard).flatten())
            else {
                let help = "compile it into a shared library, and name that with `--link`";
                errors.push(unresolved("find").help(help));
                continue;
            };
            let Some(trampoline) = Trampoline::new(model) else {
                errors.push(unresolved("call").note(Trampoline::LIMIT));
                continue;
            };
            let (model, strings) = (model.clone(), strings.clone());
            linked.push(Arc::new(Linked {
                model,
                strings,
                address,
                trampoline,
                _library: library,
            }));
        }
        if errors.is_empty() { Ok(Externals(linked)) } else { Err(errors) }
    }

    pub fn site(
        &self,
        program: &Program,
        id: ExternalId,
        inputs: &[VarId],
        outputs: &[VarId],
    ) -> Site {
        Site {
            linked: self.0[id].clone(),
            slots: inputs.iter().chain(outputs).map(|&var| program.slot(var)).collect(),
        }
    }
}

/// The bytes that C gives a scalar.
fn width(ty: Scalar) -> usize {
    match ty {
        Scalar::Event | Scalar::Boolean | Scalar::Char => 1,
        Scalar::Short => 2,
        Scalar::Integer | Scalar::Enum(_) => 4,
        Scalar::Long | Scalar::Real | Scalar::String => 8,
    }
}

impl Site {
    pub fn call(&self, memory: &mut [u64]) {
        let Linked { model, strings, address, trampoline, .. } = &*self.linked;
        let parameters = || model.inputs.iter().chain(&model.outputs).zip(&self.slots).enumerate();
        let len = |parameter: &Parameter| parameter.dims.iter().product::<u32>() as usize;
        let (mut arguments, mut buffers) = (vec![], vec![]);
        for (k, (parameter, &slot)) in parameters() {
            let is_input = k < model.inputs.len();
            let word = |bits: u64| {
                if parameter.ty == Scalar::String {
                    strings[bits as usize].as_ptr() as u64
                } else {
                    bits
                }
            };
            if is_input && parameter.dims.is_empty() {
                arguments.push(word(memory[slot]));
                continue;
            }
            let (mut buffer, width) = (vec![0u64; len(parameter)], width(parameter.ty));
            for (i, &bits) in
                memory[slot..][..len(parameter)].iter().enumerate().filter(|_| is_input)
            {
                buffer[i * width / 8] |=
                    (word(bits) & (u64::MAX >> (64 - 8 * width))) << (i * width % 8 * 8);
            }
            arguments.push(buffer.as_mut_ptr() as u64);
            buffers.push((buffer, parameter.ty, (!is_input).then_some(slot)));
        }
        trampoline.call(*address, &arguments);
        for (buffer, ty, slot) in buffers {
            let (Some(slot), width) = (slot, width(ty)) else { continue };
            for (i, cell) in memory[slot..][..buffer.len()].iter_mut().enumerate() {
                let top = buffer[i * width / 8] >> (i * width % 8 * 8) << (64 - 8 * width);
                *cell = match ty {
                    Scalar::Event | Scalar::Boolean => (top != 0).into(),
                    Scalar::Char => top >> 56,
                    _ => (top as i64 >> (64 - 8 * width)) as u64,
                };
            }
        }
    }
}
