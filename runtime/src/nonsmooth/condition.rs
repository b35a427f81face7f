//! What a limit asks of one guard.

/// That a guard stays at zero.
#[derive(Clone, Copy)]
pub struct Condition {
    pub guard: usize,
    pub order: Order,
}

/// The derivative of a guard on which a limit acts: its relative degree.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Order {
    /// The rate, as with dry friction on a speed.
    First,
    /// The acceleration, as with a force on a position.
    Second,
}
