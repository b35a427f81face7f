//! The small functions that give C's operators the meaning of SIGNAL's, with nothing undefined.

use std::collections::BTreeSet;

use epsig_lang::Scalar;

/// An operation by its place in [`TEMPLATES`], and the type that it works on.
pub type Helper = (usize, Scalar);

pub type Helpers = BTreeSet<Helper>;

const TYPES: [Scalar; 5] =
    [Scalar::Short, Scalar::Integer, Scalar::Long, Scalar::Real, Scalar::Char];

/// `$T` is the type, `$U` an unsigned one at least as wide as `int`, and `$N` the function's name.
const TEMPLATES: [(&str, &str); 14] = [
    ("add", "$T $N($T a, $T b) { return ($T)(($U)a + ($U)b); }"),
    ("sub", "$T $N($T a, $T b) { return ($T)(($U)a - ($U)b); }"),
    ("mul", "$T $N($T a, $T b) { return ($T)(($U)a * ($U)b); }"),
    ("neg", "$T $N($T a) { return ($T)(0u - ($U)a); }"),
    ("abs", "$T $N($T a) { return ($T)(a < 0 ? 0u - ($U)a : ($U)a); }"),
    ("min", "$T $N($T a, $T b) { return b < a ? b : a; }"),
    ("max", "$T $N($T a, $T b) { return b > a ? b : a; }"),
    (
        "div",
        "$T $N($T a, $T b)\n{\n    if (b == 0) return 0;\n    if (b == -1) return ($T)(0u - ($U)a);\n    return ($T)(a / b);\n}",
    ),
    (
        "mod",
        "$T $N($T a, $T b)\n{\n    if (b == 0 || b == -1) return 0;\n    const $T rest = ($T)(a % b);\n    \
         return ($T)(rest != 0 && (rest < 0) != (b < 0) ? rest + b : rest);\n}",
    ),
    (
        "pow",
        "$T $N($T a, $T b)\n{\n    $U result = 1, base = ($U)a;\n    if (b < 0 && a != 1 && a != -1) return 0;\n    \
         for ($U rest = b < 0 ? 0u - ($U)b : ($U)b; rest > 0; rest >>= 1) {\n        if (rest & 1u) result *= base;\n        \
         base *= base;\n    }\n    return ($T)result;\n}",
    ),
    (
        "saturate",
        "$T $N(double x)\n{\n    if (x >= (double)$HIGH) return $HIGH;\n    if (x <= (double)$LOW) return $LOW;\n    \
         return isnan(x) ? 0 : ($T)x;\n}",
    ),
    (
        "modulo",
        "$T $N($T a, $T b)\n{\n    const $T rest = fmod(a, b);\n    return rest != 0.0 && (rest < 0.0) != (b < 0.0) ? rest + b : rest;\n}",
    ),
    ("wrap", "$T $N($T a, $T size) { return ($T)(a % size < 0 ? a % size + size : a % size); }"),
    ("low_bits", "$T $N($T a, $T mask) { return ($T)(($U)a & ($U)mask); }"),
];

pub fn find(operation: &str, ty: Scalar) -> Helper {
    (TEMPLATES.iter().position(|(name, _)| *name == operation).unwrap_or(0), ty)
}

fn spelling(ty: Scalar) -> [&'static str; 5] {
    match ty {
        Scalar::Short => ["i16", "int16_t", "uint32_t", "INT16_MIN", "INT16_MAX"],
        Scalar::Long => ["i64", "int64_t", "uint64_t", "INT64_MIN", "INT64_MAX"],
        Scalar::Real => ["f64", "double", "", "", ""],
        Scalar::Char => ["u8", "uint8_t", "uint32_t", "0", "UINT8_MAX"],
        _ => ["i32", "int32_t", "uint32_t", "INT32_MIN", "INT32_MAX"],
    }
}

pub fn name((operation, ty): Helper) -> String {
    format!("{}_{}", TEMPLATES[operation].0, spelling(ty)[0])
}

pub fn names() -> impl Iterator<Item = String> {
    (0..TEMPLATES.len()).flat_map(|operation| TYPES.map(|ty| name((operation, ty))))
}

pub fn definition(helper: Helper) -> String {
    let [_, ty, unsigned, low, high] = spelling(helper.1);
    let text = TEMPLATES[helper.0]
        .1
        .replace("$T", ty)
        .replace("$U", unsigned)
        .replace("$LOW", low)
        .replace("$HIGH", high);
    format!("static inline {}\n", text.replace("$N", &name(helper)))
}
