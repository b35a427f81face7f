//! The nodes of the clock tree.

use epsig_lang::kernel::SignalId;

epsig_lang::id!(
    /// A clock. Signals whose clocks are equal in every solution have the same one.
    ClockId
);

impl ClockId {
    /// Every instant.
    pub const ROOT: ClockId = ClockId(0);
    pub const NEVER: ClockId = ClockId(1);
}

#[derive(Clone, Debug)]
pub struct Clock {
    /// A clock that includes this one, and is known before it.
    pub parent: ClockId,
    /// In a timed program, whether it can tick between events.
    pub dense: bool,
    /// Whether it is the clock of a free input that nothing else defines.
    pub given: bool,
    /// A signal on this clock, with a name if any has one.
    pub representative: Option<SignalId>,
}
