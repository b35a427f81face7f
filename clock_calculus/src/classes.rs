//! Merges the signals that are plainly synchronous, and lists what defines each class's clock.

use epsig_lang::kernel::{Def, Kernel, Operand, Origin, Rule, SignalId, Timed};
use epsig_lang::{Id, IdVec, Scalar};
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
    /// Each with the signal whose equation gives it.
    pub definitions: Vec<(Definition, SignalId)>,
    /// The first input port in the class.
    pub input: Option<usize>,
    /// The signal that best stands for the class in a message.
    pub spokesman: SignalId,
    pub elastic: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Definition {
    Root,
    Never,
    /// An event that the passing of time raises.
    Event(SignalId),
    Sample(SignalId),
    Both(ClassId, ClassId),
    Either(ClassId, ClassId),
}

/// Two signals that are synchronous, and the reason.
pub struct Tie {
    pub ends: [SignalId; 2],
    pub origin: Origin,
    /// Whether it is a constraint, rather than the equation of the first signal.
    pub stated: bool,
}

/// Every reason for which two signals have one clock.
pub fn ties(kernel: &Kernel, mut visit: impl FnMut(Tie)) {
    let time = kernel.signals.iter().find(|(_, s)| s.def == Def::Timed(Timed::Time)).map(|s| s.0);
    for (id, signal) in kernel.signals.iter() {
        let mut tie =
            |other| visit(Tie { ends: [id, other], origin: signal.origin, stated: false });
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
            visit(Tie { ends: [a, b], origin: constraint.origin, stated: true });
        }
    }
}

impl Classes {
    pub fn new(kernel: &Kernel) -> Classes {
        let mut sets = UnionFind::<u32>::new(kernel.signals.len());
        ties(kernel, |Tie { ends: [a, b], .. }| _ = sets.union(a.0, b.0));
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
            if signal.name.is_some() && kernel.signals[class.spokesman].name.is_none() {
                class.spokesman = id;
            }
        }
        for (k, port) in kernel.inputs.iter().enumerate().rev() {
            let class = &mut classes.all[classes.of[port.layout.first()]];
            (class.input, class.spokesman) = (Some(k), port.layout.first());
        }
        for id in kernel.signals.ids() {
            if let Some(definition) = classes.definition(kernel, id) {
                classes.all[classes.of[id]].definitions.push((definition, id));
            }
        }
        for constraint in &kernel.constraints {
            if let Rule::Before(_, _, Some(condition)) = constraint.rule {
                classes.add_sample(kernel, condition);
            }
        }
        classes
    }

    fn add(&mut self, spokesman: SignalId) -> ClassId {
        self.all.push(Class { definitions: vec![], input: None, spokesman, elastic: false })
    }

    /// The class of `when b`, where b is the condition of a `when` or of a `-->`.
    pub fn sample(&self, b: SignalId) -> ClassId {
        self.samples.get(&b).copied().unwrap_or(self.of[b])
    }

    fn add_sample(&mut self, kernel: &Kernel, b: SignalId) -> ClassId {
        if kernel.signals[b].ty != Scalar::Event && !self.samples.contains_key(&b) {
            let class = self.add(b);
            self.all[class].definitions.push((Definition::Sample(b), b));
            self.samples.insert(b, class);
        }
        self.sample(b)
    }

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
        let repeated = self.all[own].definitions.first().is_some_and(|first| first.0 == definition);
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
    for x in held {
        time.into_iter().for_each(|time| _ = sets.union(x.0, time.index() as u32));
    }
}
