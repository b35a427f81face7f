//! The C around the parts that the outlining of a step program cuts a long routine into.

use super::names::{Home, Names};
use super::text::or_unused;
use super::unit::Unit;

/// A pointer through which a function reaches the variables of one home.
pub struct Pointer {
    /// With `$` for the prefix.
    pub ty: &'static str,
    pub name: &'static str,
    pub home: Home,
}

/// The members of a frame. The first two or three are the parameters of the other functions.
pub const POINTERS: [Pointer; 4] = [
    Pointer { ty: "$_state", name: "state", home: Home::State },
    Pointer { ty: "const $_inputs", name: "in", home: Home::Input },
    Pointer { ty: "$_outputs", name: "out", home: Home::Output },
    Pointer { ty: "$_work", name: "work", home: Home::Work },
];

/// gcc reads every member of a structure for each parameter or local that points to it, which
/// is quadratic. It does not look behind the pointers in the frame, and `noipa` stops it from
/// turning them back into parameters. The GNU assembler for x86 is quadratic in the jumps of
/// one section.
pub fn declarations(unit: &Unit) -> String {
    let Names { prefix, frame_type, .. } = &unit.names;
    let shared = or_unused(unit.members(Home::Work, 1));
    let pointers = POINTERS.map(|Pointer { ty, name, .. }| format!("    {ty} *{name};\n"));
    let pointers = pointers.concat().replace('$', prefix);
    format!(
        "
/* What the parts of the step share within one instant. */
typedef struct {{
{shared}}} {prefix}_work;

/* All that a part can reach. */
typedef struct {{
{pointers}}} {frame_type};

/* Kept apart, the parts compile in time that is linear in their number. */
#if !defined(__GNUC__)
#define {prefix}_PART(name) static
#elif defined(__clang__) || __GNUC__ < 8
#define {prefix}_PART(name) __attribute__((noinline)) static
#elif defined(__ELF__) && defined(__x86_64__)
#define {prefix}_PART(name) __attribute__((noipa, section(\".text.\" #name))) static
#else
#define {prefix}_PART(name) __attribute__((noipa)) static
#endif
"
    )
}

/// A function that takes the frame.
pub fn definition(unit: &Unit, result: &str, name: &str, body: &str) -> String {
    let Names { prefix, frame, frame_type, .. } = &unit.names;
    format!("{prefix}_PART({name})\n{result} {name}(const {frame_type} *{frame})\n{{\n{body}}}\n")
}

/// The line that makes a frame of these pointers.
pub fn new_frame(unit: &Unit, pointers: &str) -> String {
    format!("    const {} {}[1] = {{{{{pointers}}}}};\n", unit.names.frame_type, unit.names.frame)
}
