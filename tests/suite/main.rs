//! Tests of the `epsig` command and library, as their users meet them.

mod back_ends;
mod booleans;
mod cases;
mod hybrid;
mod networks;
mod proofs;
mod support;
