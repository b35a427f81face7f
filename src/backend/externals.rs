//! Calls external models, from the C maths library or from libraries that the user names.
//!
//! Scalars are passed by value and arrays by pointer. A model with one scalar output returns it,
//! and any other writes its outputs through pointers that follow its inputs.

use std::ffi::CString;
use std::path::PathBuf;
use std::sync::Arc;

use epsig_lang::kernel::{External, ExternalId, Kernel, Parameter};
use epsig_lang::{Code, Diagnostic, IdVec, Scalar};

use super::libraries::{self, Library};
use super::native::Trampoline;
use crate::step::{Program, VarId};

/// The functions of `<math.h>` on reals alone, by the number of their operands.
const MATHS: [&str; 3] = [
    "acos acosh asin asinh atan atanh cbrt ceil cos cosh erf erfc exp exp2 expm1 fabs floor lgamma \
     log log10 log1p log2 logb nearbyint rint round sin sinh sqrt tan tanh tgamma trunc",
    "atan2 copysign fdim fmax fmin fmod hypot nextafter pow remainder",
    "fma",
];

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

/// The output that the C function returns, if it has only one and that is a scalar.
pub fn returned(model: &External) -> Option<&Parameter> {
    model.outputs.first().filter(|output| model.outputs.len() == 1 && output.dims.is_empty())
}

/// Whether `<math.h>` declares the model as it is.
pub fn is_maths(model: &External) -> bool {
    let is_real = |parameter: &Parameter| parameter.ty == Scalar::Real && parameter.dims.is_empty();
    let names = MATHS.get(model.inputs.len().wrapping_sub(1)).unwrap_or(&"");
    returned(model).is_some_and(is_real)
        && model.inputs.iter().all(is_real)
        && names.split_whitespace().any(|name| name == model.name)
}

/// Whether `<math.h>` has a function of this name, on any of its three real types.
pub fn is_maths_name(name: &str) -> bool {
    let mut all = MATHS.iter().flat_map(|names| names.split_whitespace());
    all.any(|own| name.strip_prefix(own).is_some_and(|rest| matches!(rest, "" | "f" | "l")))
}

/// Whether the model is `abs` from the C library.
fn is_abs(model: &External) -> bool {
    let all = || model.inputs.iter().chain(returned(model));
    model.name == "abs"
        && all().count() == 2
        && all().all(|each| each.ty == Scalar::Integer && each.dims.is_empty())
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
            let found = own.or_else(|| is_standard.then(standard).flatten());
            let found = found.and_then(|(address, library)| {
                Some(Linked {
                    model: model.clone(),
                    strings: strings.clone(),
                    address,
                    trampoline: Trampoline::new(model)?,
                    _library: library,
                })
            });
            match found {
                Some(found) => _ = linked.push(Arc::new(found)),
                None => errors.push(
                    Diagnostic::new(
                        Code::UnresolvedExternal,
                        format!("cannot find the external model `{}`", model.name),
                    )
                    .label(model.span, "it has no body")
                    .help("compile it into a shared library, and name that with `--link`"),
                ),
            }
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
