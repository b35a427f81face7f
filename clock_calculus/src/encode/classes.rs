//! Merges the signals that are plainly synchronous, and lists the equations of each class's clock.
//!
//! Most clock equations only say that two clocks are equal: those of `+`, of a delay, of `^=`.
//! Union-find settles them in linear time, and the diagrams are left with one clock for each class.
//! The other operators each give their class an equation:
//!
//! ```text
//! b := x > 0           x and b are one class, with no equation
//! y := x when b        {y}     Sample(b)
//! z := y default w     {z, v}  Either({y}, {w})
//! v := z + 1
//! ```
//!
//! Where x and b are of different classes, `x when b` is `Both({x}, {when b})`, and `when b` gets a
//! class that holds no signal. Two classes may still turn out to have equal clocks.

use epsig_lang::kernel::{Def, Kernel, Operand, Origin, Rule, SignalId, Timed};
use epsig_lang::{IdVec, Scalar};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

epsig_lang::id!(ClassId);

pub struct Classes {
    pub all: IdVec<ClassId, Class>,
    pub of: IdVec<SignalId, ClassId>,
    /// The class of `when b`, for the booleans that need one of their own.
    samples: FxHashMap<SignalId, ClassId>,
}

pub struct Class {
    /// All of them must hold. One may be taken as the definition of the clock.
    pub equations: Vec<Equation>,
    /// The first input port in the class.
    pub input: Option<usize>,
    /// The signal that best stands for the class in a message.
    pub representative: SignalId,
    /// Whether it is meant to tick as fast as it may, so that an open clock is no cause for warning.
    pub elastic: bool,
}

/// Says what the clock of a class is equal to.
#[derive(Clone, Copy)]
pub struct Equation {
    pub definition: Definition,
    /// The signal whose operator gives the equation.
    pub signal: SignalId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Definition {
    /// Every instant.
    Root,
    Never,
    /// An event that the passing of time raises.
    Event(SignalId),
    /// Where a boolean is present and true.
    Sample(SignalId),
    Both(ClassId, ClassId),
    Either(ClassId, ClassId),
}

/// Two signals that are synchronous, and the reason.
pub struct Synchrony {
    pub ends: [SignalId; 2],
    pub origin: Origin,
    /// Whether it is a constraint, rather than the equation of the first signal.
    pub stated: bool,
}

/// Every reason for which two signals have one clock.
pub fn synchronies(kernel: &Kernel, mut visit: impl FnMut(Synchrony)) {
    let time = kernel.signals.ids().find(|&id| kernel.signals[id].def == Def::Timed(Timed::Time));
    for (id, signal) in kernel.signals.iter() {
        let mut tie =
            |other| visit(Synchrony { ends: [id, other], origin: signal.origin, stated: false });
        match &signal.def {
            Def::Apply(_, operands) => operands.iter().filter_map(Operand::signal).for_each(tie),
            Def::Delay { source: x, .. } | Def::Timed(Timed::Last(x, _) | Timed::Sweep(x)) => {
                tie(*x)
            }
            Def::When(Operand::Constant(_), b) if kernel.signals[*b].ty == Scalar::Event => tie(*b),
            Def::Timed(Timed::Der { .. } | Timed::Hold(..)) => time.into_iter().for_each(tie),
            _ => {}
        }
    }
    for constraint in &kernel.constraints {
        if let Rule::Synchronous(a, b) = constraint.rule {
            visit(Synchrony { ends: [a, b], origin: constraint.origin, stated: true });
        }
    }
}

impl Classes {
    pub fn new(kernel: &Kernel) -> Classes {
        let mut sets = UnionFind::<u32>::new(kernel.signals.len());
        synchronies(kernel, |Synchrony { ends: [a, b], .. }| _ = sets.union(a.0, b.0));
        if kernel.timed {
            hold_continuous_inputs(kernel, &mut sets);
        }
        let mut classes =
            Classes { all: IdVec::default(), of: IdVec::default(), samples: FxHashMap::default() };
        let mut numbers = vec![None; kernel.signals.len()];
        for (id, signal) in kernel.signals.iter() {
            let number = &mut numbers[sets.find_mut(id.0) as usize];
            let class = *number.get_or_insert_with(|| classes.add(id));
            classes.of.push(class);
            let class = &mut classes.all[class];
            class.elastic |= signal.elastic;
            if signal.name.is_some() && kernel.signals[class.representative].name.is_none() {
                class.representative = id;
            }
        }
        for (k, port) in kernel.inputs.iter().enumerate().rev() {
            let class = &mut classes.all[classes.of[port.layout.first()]];
            class.input = Some(k);
            class.representative = port.layout.first();
        }
        for id in kernel.signals.ids() {
            if let Some(definition) = classes.definition(kernel, id) {
                classes.all[classes.of[id]].equations.push(Equation { definition, signal: id });
            }
        }
        for constraint in &kernel.constraints {
            if let Rule::Before(_, _, Some(condition)) = constraint.rule {
                classes.add_sample(kernel, condition);
            }
        }
        classes
    }

    fn add(&mut self, representative: SignalId) -> ClassId {
        self.all.push(Class { equations: vec![], input: None, representative, elastic: false })
    }

    /// Whether a class holds any signal. That of `when b` only borrows b as its representative.
    pub fn has_signals(&self, id: ClassId) -> bool {
        self.of[self.all[id].representative] == id
    }

    /// The class of `when b`, where b is the condition of a `when` or of a `-->`.
    pub fn sample(&self, b: SignalId) -> ClassId {
        self.samples.get(&b).copied().unwrap_or(self.of[b])
    }

    fn add_sample(&mut self, kernel: &Kernel, b: SignalId) -> ClassId {
        if kernel.signals[b].ty != Scalar::Event && !self.samples.contains_key(&b) {
            let class = self.add(b);
            self.all[class]
                .equations
                .push(Equation { definition: Definition::Sample(b), signal: b });
            self.samples.insert(b, class);
        }
        self.sample(b)
    }

    /// What the operator of a signal says of its clock, if that is anything new.
    fn definition(&mut self, kernel: &Kernel, id: SignalId) -> Option<Definition> {
        let own = self.of[id];
        let definition = match &kernel.signals[id].def {
            Def::Never | Def::Round(..) | Def::RoundInput => Definition::Never,
            Def::When(x, b) => match x.signal().map(|x| self.of[x]).filter(|&x| x != self.of[*b]) {
                Some(x) => Definition::Both(x, self.add_sample(kernel, *b)),
                None if kernel.signals[*b].ty != Scalar::Event => Definition::Sample(*b),
                None => Definition::Both(self.of[*b], self.of[*b]),
            },
            Def::Default(u, v) => Definition::Either(self.of[*u], self.of[*v]),
            Def::Timed(Timed::Time | Timed::Der { .. } | Timed::Hold(..)) => Definition::Root,
            Def::Timed(Timed::Initial | Timed::Up(_) | Timed::Period(..) | Timed::Timer(..)) => {
                Definition::Event(id)
            }
            _ => return None,
        };
        let says_nothing = [Definition::Both(own, own), Definition::Either(own, own)];
        let repeated =
            self.all[own].equations.first().is_some_and(|first| first.definition == definition);
        (!says_nothing.contains(&definition) && !repeated).then_some(definition)
    }
}

/// An input that an operator of continuous time reads directly is on the root clock.
fn hold_continuous_inputs(kernel: &Kernel, sets: &mut UnionFind<u32>) {
    let mut is_free_input = vec![false; kernel.signals.len()];
    for port in &kernel.inputs {
        is_free_input[sets.find_mut(port.layout.first().0) as usize] = true;
    }
    let mut time = None;
    for (id, signal) in kernel.signals.iter() {
        match signal.def {
            Def::Timed(Timed::Time) => time = Some(id),
            Def::When(..)
            | Def::Default(..)
            | Def::Timed(Timed::Initial | Timed::Up(_) | Timed::Period(..) | Timed::Timer(..)) => {
                is_free_input[sets.find_mut(id.0) as usize] = false;
            }
            _ => {}
        }
    }
    let continuous = kernel.signals.values().filter_map(|signal| match signal.def {
        Def::Timed(
            Timed::Der { derivative: x, .. } | Timed::Up(x) | Timed::Last(x, _) | Timed::Sweep(x),
        ) => Some(x),
        _ => None,
    });
    let held: Vec<SignalId> =
        continuous.filter(|x| is_free_input[sets.find(x.0) as usize]).collect();
    let Some(time) = time else { return };
    for x in held {
        sets.union(x.0, time.0);
    }
}
