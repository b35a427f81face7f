//! The built-in library, which is written in SIGNAL and travels in the binary.

/// The name and the source of each built-in module.
pub const LIBRARY: &[(&str, &str)] = &[
    ("Control", include_str!("../library/Control.sig")),
    ("Counters", include_str!("../library/Counters.sig")),
    ("Edges", include_str!("../library/Edges.sig")),
    ("Filters", include_str!("../library/Filters.sig")),
    ("Logic", include_str!("../library/Logic.sig")),
    ("Queues", include_str!("../library/Queues.sig")),
];
