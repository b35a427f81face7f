//! Proves properties of a program in every reachable state, or finds the inputs that break them.
//!
//! Delays make a program a dynamical system: each instant takes a state and inputs to the next
//! state. What is not followed exactly, such as arithmetic on reals, is a *guess*: a variable that
//! may take any value at each instant. So a search sees every run of the program, and perhaps others.
//!
//! | Place | Its job |
//! |---|---|
//! | [`system`] | Makes a transition system of the part of a step program that a question depends on |
//! | [`engines`] | Search a transition system for a path to a goal |
//! | [`replay`] | Runs such a path on the interpreter, since guesses may have made it up |
//! | [`verifier`] | Lists the properties of a program, and decides them with those three |
//! | [`claims`] | Does the same for the clock constraints that only hold in reachable states |
//! | [`report`] | Puts verdicts in the user's words |
//! | [`synthesis`] | Writes a controller that keeps the properties true |
//!
//! | Verdict | It rests on | Why it is right |
//! |---|---|---|
//! | A relation, a range, `--always` or `--never` holds; `--reachable` fails | No run of the larger set has the instant | The real runs are among them |
//! | One of those fails; `--reachable` holds | A path in the larger set | It is replayed on the interpreter |
//! | An instant is always possible | In each state of the larger set, some input is legal *for all* guesses | The real values are among the guesses |
//! | The program halts | A state in which no input is legal *for any* guess | The path to it is replayed |
//! | A controller is safe | It wins for all guesses | As for the first row |
//! | No controller exists | It is said only where nothing is guessed | |
//!
//! Anything else is undecided. [`system::Activity`] says which instants count against halting.

mod claims;
mod engines;
mod property;
mod replay;
mod report;
mod synthesis;
mod system;
mod verifier;

pub use claims::unproved_claims;
pub use property::{Expectation, Property, Verdict, Witness};
pub use report::{conclusion, controller_can_halt};
pub use synthesis::{Controller, ControllerForm, refusal, synthesize, unwritable};
pub use verifier::Verifier;
