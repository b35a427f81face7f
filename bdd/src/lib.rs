//! Binary decision diagrams for epsig: the only code that knows of oxidd.
//!
//! This crate is an implementation detail of `epsig`, and its interface may change in any release.
//!
//! | Module | Its user | Its diagrams |
//! |---|---|---|
//! | [`functions`] | The clock calculus | Many and small. They are kept to the end, behind `Copy` handles |
//! | [`sets`], [`words`] | The verifier | Few and large. They are freed when dropped, and their work is counted |
//!
//! oxidd is generic, and so is compiled as part of the crate that calls it. Being a crate of its own
//! lets this one be optimised in debug builds, which makes the tests of proofs three times as fast.

pub mod functions;
pub mod sets;
mod stack;
pub mod words;
