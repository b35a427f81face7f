//! The front end of epsig: from SIGNAL text to the flat, typed [`kernel::Kernel`].
//!
//! ```text
//! text --syntax, modules--> trees --expand--> flat --infer--> flat with types --lower--> kernel
//! ```
//!
//! A new operator needs its grammar in `syntax`, a `flat::Kind` that `expand` makes, its type in
//! `infer/rules.rs`, and its rewrite in `lower`. One that derives from the kernel's own operators
//! ends there. A new diagnostic needs a [`Code`].
//!
//! This crate is an implementation detail of `epsig`, and its interface may change in any release.
//! It knows nothing of clocks, and reads files only through a [`Loader`].

mod diagnostic;
mod expand;
mod flat;
mod ids;
mod infer;
pub mod kernel;
mod library;
pub mod limits;
mod lower;
mod modules;
pub mod navigation;
mod source;
pub mod syntax;
mod types;
mod value;

pub use diagnostic::{Code, Diagnostic, Label, Severity, closest, list};
pub use ids::{Id, IdVec};
pub use library::LIBRARY;
pub use modules::{Loader, Selection};
pub use source::{FileId, SourceFile, Sources, Span};
pub use types::{EnumId, Enumeration, Field, Scalar, Type};

/// Rewrites the main process of `file` into the kernel. Gives `None` if it reported an error.
pub fn to_kernel(
    sources: &mut Sources,
    file: FileId,
    selection: &Selection,
    loader: &dyn Loader,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<kernel::Kernel> {
    let failed = |diagnostics: &[Diagnostic]| diagnostics.iter().any(Diagnostic::is_error);
    let program = modules::load(sources, file, selection, loader, diagnostics);
    if failed(diagnostics) {
        return None;
    }
    let flat = expand::expand(&program, sources, selection, diagnostics)?;
    let types = infer::infer(&flat, diagnostics);
    if failed(diagnostics) {
        return None;
    }
    let kernel = lower::lower(&flat, &types, diagnostics);
    if failed(diagnostics) {
        return None;
    }
    debug_assert_eq!(kernel.check(), Ok(()));
    Some(kernel)
}

/// Runs `work` on a stack that grows as needed, for walks as deep as a user's expression.
pub fn deep<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 * 1024, 4 * 1024 * 1024, work)
}
