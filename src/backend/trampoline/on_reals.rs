//! A trampoline that needs no machine code, for models shaped like the functions of `<math.h>`.

use std::mem::transmute;

use epsig_lang::kernel::External;

use crate::backend::prototypes::is_on_reals;

pub struct Trampoline;

impl Trampoline {
    /// Why [`Trampoline::new`] gives `None`.
    pub const LIMIT: &str = "without its Cargo feature `native`, epsig calls only models from one, \
        two or three reals to one real";

    pub fn new(model: &External) -> Option<Trampoline> {
        (is_on_reals(model) && (1..=3).contains(&model.inputs.len())).then_some(Trampoline)
    }

    /// The last argument is where the result goes.
    pub(in crate::backend) fn call(&self, address: usize, arguments: &[u64]) {
        type Unary = extern "C" fn(f64) -> f64;
        type Binary = extern "C" fn(f64, f64) -> f64;
        type Ternary = extern "C" fn(f64, f64, f64) -> f64;
        let real = f64::from_bits;
        // SAFETY: `Site` gives one word for each input, then the address of one word. That the
        // function has the declared interface is the word of whoever linked it.
        unsafe {
            let (result, to) = match *arguments {
                [a, to] => (transmute::<usize, Unary>(address)(real(a)), to),
                [a, b, to] => (transmute::<usize, Binary>(address)(real(a), real(b)), to),
                [a, b, c, to] => {
                    (transmute::<usize, Ternary>(address)(real(a), real(b), real(c)), to)
                }
                _ => unreachable!("`new` takes no other model"),
            };
            (to as *mut f64).write(result);
        }
    }
}
