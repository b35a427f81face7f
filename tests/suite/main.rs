//! Tests of the `epsig` command and library, as their users meet them.

mod cases;
mod support;
