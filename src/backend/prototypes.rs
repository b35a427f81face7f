//! How an external model looks as a C function, and which ones the C library has.
//!
//! Scalars are passed by value and arrays by pointer. A model with one scalar output returns it,
//! and any other writes its outputs through pointers that follow its inputs.

use epsig_lang::Scalar;
use epsig_lang::kernel::{External, Parameter};

/// The functions of `<math.h>` on reals alone, by the number of their operands.
const MATHS: [&str; 3] = [
    "acos acosh asin asinh atan atanh cbrt ceil cos cosh erf erfc exp exp2 expm1 fabs floor lgamma \
     log log10 log1p log2 logb nearbyint rint round sin sinh sqrt tan tanh tgamma trunc",
    "atan2 copysign fdim fmax fmin fmod hypot nextafter pow remainder",
    "fma",
];

/// The output that the C function returns, if it has only one and that is a scalar.
pub fn returned(model: &External) -> Option<&Parameter> {
    model.outputs.first().filter(|output| model.outputs.len() == 1 && output.dims.is_empty())
}

/// Whether the model takes only reals, and returns one.
pub fn is_on_reals(model: &External) -> bool {
    let is_real = |parameter: &Parameter| parameter.ty == Scalar::Real && parameter.dims.is_empty();
    returned(model).is_some_and(is_real) && model.inputs.iter().all(is_real)
}

/// Whether `<math.h>` declares the model as it is.
pub fn is_maths(model: &External) -> bool {
    let names = MATHS.get(model.inputs.len().wrapping_sub(1)).unwrap_or(&"");
    is_on_reals(model) && names.split_whitespace().any(|name| name == model.name)
}

/// Whether `<math.h>` has a function of this name, on any of its three real types.
pub fn is_maths_name(name: &str) -> bool {
    let mut all = MATHS.iter().flat_map(|names| names.split_whitespace());
    all.any(|own| name.strip_prefix(own).is_some_and(|rest| matches!(rest, "" | "f" | "l")))
}

/// Whether the model is `abs` from the C library.
pub fn is_abs(model: &External) -> bool {
    let all = || model.inputs.iter().chain(returned(model));
    model.name == "abs"
        && all().count() == 2
        && all().all(|each| each.ty == Scalar::Integer && each.dims.is_empty())
}
