//! What the generated C does about compilers and headers that differ from the usual.

use std::collections::BTreeSet;

pub const NO_FUSING: &str = "\
/* A fused multiply-add would round differently from the simulation. */
#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#elif defined(__GNUC__) && !defined(__STRICT_ANSI__) && defined(__FP_FAST_FMA)
#pragma GCC optimize(\"fp-contract=off\")
#endif
";

/// `#pragma message` is used since, unlike `#warning`, it fails no build under `-Werror`.
/// Evaluation methods 0 and 1 leave a `double` as it is, and so do those of 16 to 64.
pub const PRECISION_CHECK: &str = "\
/* Define EPSIG_ANY_PRECISION if results need not equal those of the simulation. */
#if !defined(EPSIG_ANY_PRECISION)
#if DBL_MANT_DIG != 53
#pragma message(\"warning: double is not IEEE binary64 here, so reals will differ from the simulation\")
#elif defined(FLT_EVAL_METHOD) && (FLT_EVAL_METHOD < 0 || FLT_EVAL_METHOD == 2 || FLT_EVAL_METHOD > 64)
#pragma message(\"warning: reals have excess precision here, and will differ from the simulation; on x86, compile with -msse2 -mfpmath=sse\")
#endif
#endif
";

/// Macros of `<float.h>`, and those that only some compilers or their `<math.h>` define. Signals
/// keep these names, since they are part of the interface everywhere else.
const FOREIGN_MACROS: &str = "DOMAIN SING OVERFLOW UNDERFLOW TLOSS PLOSS X_TLOSS CW_DEFAULT MCW_PC \
    PC_24 PC_53 PC_64 UNALIGNED WIN32 WIN64 WINNT AVR complex matherr DECIMAL_DIG";

fn is_foreign_macro(word: &str) -> bool {
    word.starts_with("LDBL_") || FOREIGN_MACROS.split(' ').any(|name| name == word)
}

/// The lines that free the names in some C from such macros. They go after its `#include` lines.
pub fn undefine_macros<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let clashes: BTreeSet<&str> = names.into_iter().filter(|name| is_foreign_macro(name)).collect();
    if clashes.is_empty() {
        return String::new();
    }
    let lines: String = clashes.iter().map(|name| format!("#undef {name}\n")).collect();
    format!("\n/* Some systems have macros with these names. */\n{lines}")
}
