//! What a caller may ask of the calculus, besides the solved form.

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Makes free inputs present whenever they may be, so that every input is demanded.
    pub flows: bool,
    /// Also writes out the F3 system, raw and solved.
    pub equations: bool,
    /// Makes claims of the constraints that restrict values, instead of rejecting them. The caller
    /// must then prove that they hold in every state that the program reaches.
    pub claims: bool,
}
