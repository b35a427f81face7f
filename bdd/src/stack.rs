//! The stack that deep diagrams need.

/// Runs `work` with the stack for operations on diagrams of this many variables. oxidd recurses
/// once for each variable, and a quantifier or a substitution nests two such recursions.
pub fn with_stack_for<T>(variables: usize, work: impl FnOnce() -> T) -> T {
    const PER_VARIABLE: usize = if cfg!(debug_assertions) { 2048 } else { 1024 };
    const LEAST: usize = 8 << 20;
    const MOST: usize = 1 << 30;
    let size = variables.saturating_mul(PER_VARIABLE).saturating_add(LEAST).min(MOST);
    stacker::maybe_grow(size - (1 << 20), size, work)
}
