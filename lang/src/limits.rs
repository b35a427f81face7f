//! The sizes past which a program is refused. The book's page on limits lists them all.

/// Bytes in one source file.
pub const SOURCE_BYTES: usize = 32 << 20;
/// Tokens in one source file, besides commas. Parsing takes some hundreds of bytes for each.
pub const TOKENS: usize = 8_000_000;
/// Brackets and declarations open at once.
pub const NESTING: usize = 1_000;
/// Calls within calls.
pub const CALL_DEPTH: usize = 20_000;
/// Signals, operands, operators and calls, after calls and loops are expanded.
pub const EXPANDED_SIZE: usize = 4_000_000;
/// Scalars in one array.
pub const ARRAY_SIZE: u64 = 1 << 20;
/// Scalars in all the arrays of a program.
pub const TOTAL_ARRAY_SIZE: u64 = 1 << 26;
