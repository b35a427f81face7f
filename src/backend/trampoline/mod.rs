//! Calls a C function whose interface is known only at run time, with arguments taken from an
//! array of words.

#[cfg(feature = "native")]
mod generated;
#[cfg(not(feature = "native"))]
mod on_reals;

#[cfg(feature = "native")]
pub use generated::Trampoline;
#[cfg(not(feature = "native"))]
pub use on_reals::Trampoline;
