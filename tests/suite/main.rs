//! Tests of the `epsig` command and library, as their users meet them.

mod back_ends;
mod book;
mod booleans;
mod cases;
mod editor;
mod equations;
mod files;
mod hybrid;
mod large;
mod laws;
mod limits;
mod networks;
mod proofs;
#[rustfmt::skip] #[path = "../release/58fc095/mod.rs"] mod release;
mod support;
mod verdicts;
