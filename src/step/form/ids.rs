//! The indices into the tables of a program.

epsig_lang::id!(VarId);
epsig_lang::id!(RoutineId);
epsig_lang::id!(
    /// A way for an instant to fail. Number 0 is success.
    FaultId
);
