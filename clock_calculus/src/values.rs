//! Finds the boolean values that clocks depend on, and what the calculus knows of each.

use epsig_lang::kernel::{Binary, Comparison, Def, Kernel, Op, Operand, Rule, SignalId, Unary};
use epsig_lang::{Id, IdVec, Scalar};
use rustc_hash::FxHashMap;

use crate::classes::{Classes, Definition};
use crate::ranking::{Graph, components};
use crate::regions::{Regions, RegionsId, key};

/// A boolean's value where it is present.
#[derive(Clone, Copy, PartialEq)]
pub enum Value {
    /// A variable of its own: an input, a memory, or a test on numbers.
    Atom,
    /// The term, or its complement.
    Same(Term, bool),
    And(Term, Term),
    Or(Term, Term),
    /// Whether the terms differ, or the complement of that.
    Differ(Term, Term, bool),
    Select(Term, Term, Term),
    Default(SignalId, SignalId),
    Compared(RegionsId, Comparison, i128),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Term {
    Signal(SignalId),
    Constant(bool),
}

pub struct Values {
    pub of: FxHashMap<SignalId, Value>,
    pub regions: IdVec<RegionsId, Regions>,
    /// The values that were made atoms to break a circuit, with what defines them.
    pub circular: Vec<(SignalId, Value)>,
}

impl Value {
    pub fn operands(self) -> impl Iterator<Item = SignalId> {
        let none = Term::Constant(false);
        let terms = match self {
            Value::Atom | Value::Compared(..) => [none; 3],
            Value::Same(a, _) => [a, none, none],
            Value::And(a, b) | Value::Or(a, b) | Value::Differ(a, b, _) => [a, b, none],
            Value::Select(c, a, b) => [c, a, b],
            Value::Default(u, v) => [Term::Signal(u), Term::Signal(v), none],
        };
        terms
            .into_iter()
            .filter_map(|term| if let Term::Signal(id) = term { Some(id) } else { None })
    }
}

/// For each signal, the operand that it is a plain copy of. A `when` counts if `sampled`.
pub fn originals(kernel: &Kernel, sampled: bool) -> IdVec<SignalId, Operand> {
    let mut found: IdVec<SignalId, Option<Operand>> = IdVec::filled(None, kernel.signals.len());
    let mut chain = vec![];
    for start in kernel.signals.ids() {
        let mut at = Operand::Signal(start);
        while let Operand::Signal(id) = at {
            if let Some(known) = &found[id] {
                at = known.clone();
                break;
            }
            // A circuit of copies ends where it comes back.
            found[id] = Some(at.clone());
            chain.push(id);
            at = match &kernel.signals[id].def {
                Def::Apply(Op::Copy, operands) => operands[0].clone(),
                Def::When(x, _) if sampled => x.clone(),
                _ => break,
            };
        }
        chain.drain(..).for_each(|id| found[id] = Some(at.clone()));
    }
    found.values().flatten().cloned().collect()
}

struct Reader<'a> {
    kernel: &'a Kernel,
    copies: IdVec<SignalId, Operand>,
    sources: IdVec<SignalId, Operand>,
    regions: IdVec<RegionsId, Regions>,
    regions_of: FxHashMap<SignalId, RegionsId>,
    comparisons: FxHashMap<(Comparison, Operand, Operand), (SignalId, bool)>,
}

impl Values {
    /// With `named`, every boolean that has a name is taken too.
    pub fn new(kernel: &Kernel, classes: &Classes, named: bool) -> Values {
        let mut wanted: Vec<SignalId> = vec![];
        for (definition, _) in classes.all.values().flat_map(|class| &class.definitions) {
            if let Definition::Sample(b) = definition {
                wanted.push(*b);
            }
        }
        for constraint in &kernel.constraints {
            match &constraint.rule {
                Rule::Assertion(b) => wanted.push(*b),
                Rule::Partial(x, parts) if kernel.signals[*x].is_boolean() => wanted.extend(parts),
                _ => {}
            }
        }
        let booleans = kernel.signals.iter().filter(|(_, s)| s.is_boolean() && s.name.is_some());
        wanted.extend(booleans.filter(|_| named).map(|(id, _)| id));
        wanted.reverse();

        let mut reader = Reader {
            kernel,
            copies: originals(kernel, false),
            sources: originals(kernel, true),
            regions: IdVec::default(),
            regions_of: FxHashMap::default(),
            comparisons: FxHashMap::default(),
        };
        let mut of = FxHashMap::default();
        while let Some(id) = wanted.pop() {
            of.entry(id).or_insert_with(|| {
                let value = reader.value(id);
                wanted.extend(value.operands());
                value
            });
        }
        reader.regions.values_mut().for_each(Regions::seal);
        let mut values = Values { of, regions: reader.regions, circular: vec![] };
        values.break_circuits(kernel);
        values
    }

    fn break_circuits(&mut self, kernel: &Kernel) {
        let operands = |id| self.of.get(&SignalId::new(id)).into_iter().flat_map(|v| v.operands());
        let graph =
            Graph::new(kernel.signals.len(), |id, out| out.extend(operands(id).map(|x| x.0)));
        for component in components(&graph).iter() {
            if component.len() == 1 && !graph.of(component[0]).contains(&component[0]) {
                continue;
            }
            // Every circuit passes through a variable, which is a copy.
            for id in component.iter().map(|&id| SignalId(id)) {
                if matches!(kernel.signals[id].def, Def::Apply(Op::Copy, _)) {
                    self.circular.extend(self.of.insert(id, Value::Atom).map(|value| (id, value)));
                }
            }
        }
    }
}

impl Reader<'_> {
    fn value(&mut self, id: SignalId) -> Value {
        let term = |operand: &Operand| match operand.signal() {
            Some(id) => Term::Signal(id),
            None => Term::Constant(operand.bits() != Some(0)),
        };
        let signal = &self.kernel.signals[id];
        match &signal.def {
            _ if signal.ty == Scalar::Event => Value::Same(Term::Constant(true), true),
            Def::When(x, _) => Value::Same(term(x), true),
            Def::Default(u, v) => Value::Default(*u, *v),
            Def::Apply(op, x) => match op {
                Op::Copy => Value::Same(term(&x[0]), true),
                Op::Unary(Unary::Not) => Value::Same(term(&x[0]), false),
                Op::Select => Value::Select(term(&x[0]), term(&x[1]), term(&x[2])),
                Op::Unary(_) | Op::Binary(_) if self.kernel.operand_type(&x[0]).is_boolean() => {
                    let (a, b) = (term(&x[0]), term(&x[x.len() - 1]));
                    match op {
                        Op::Unary(Unary::Cast(_)) => Value::Same(a, true),
                        Op::Binary(Binary::And) => Value::And(a, b),
                        Op::Binary(Binary::Or) => Value::Or(a, b),
                        Op::Binary(Binary::Compare(Comparison::Equal)) => {
                            Value::Differ(a, b, false)
                        }
                        Op::Binary(Binary::Xor | Binary::Compare(Comparison::NotEqual)) => {
                            Value::Differ(a, b, true)
                        }
                        _ => Value::Atom,
                    }
                }
                Op::Binary(Binary::Compare(how)) => self.comparison(id, *how, &x[0], &x[1]),
                _ => Value::Atom,
            },
            _ => Value::Atom,
        }
    }

    fn comparison(&mut self, id: SignalId, how: Comparison, a: &Operand, b: &Operand) -> Value {
        let ty = self.kernel.operand_type(a);
        let through = |table: &IdVec<SignalId, Operand>, x: &Operand| {
            x.signal().map_or(x, |x| &table[x]).clone()
        };
        let constant = |x: &Operand| x.bits().and_then(|bits| key(ty, bits));
        let (x, y) = (through(&self.sources, a), through(&self.sources, b));
        if let Some((x, y)) = x.bits().zip(y.bits()) {
            return Value::Same(Term::Constant(Binary::Compare(how).eval(ty, x, y) != 0), true);
        }
        let mirrored = || Some((y.signal()?, how.mirrored(), constant(&x)?));
        if let Some((x, how, key)) =
            x.signal().zip(constant(&y)).map(|(x, key)| (x, how, key)).or_else(mirrored)
        {
            let new = || self.regions.push(Regions::new(self.kernel, x));
            let regions = *self.regions_of.entry(x).or_insert_with(new);
            self.regions[regions].cut(how, key);
            return Value::Compared(regions, how, key);
        }
        let (mut a, mut b, mut how) = (through(&self.copies, a), through(&self.copies, b), how);
        if a.signal() > b.signal() {
            (a, b, how) = (b, a, how.mirrored());
        }
        // NaN makes both `a < b` and `a >= b` false.
        let (how, positive) = match how {
            Comparison::NotEqual => (Comparison::Equal, false),
            Comparison::GreaterEqual if ty != Scalar::Real => (Comparison::Less, false),
            Comparison::LessEqual if ty != Scalar::Real => (Comparison::Greater, false),
            how => (how, true),
        };
        // Copies of a constant may be on any clock.
        if a.signal().and(b.signal()).is_none() {
            return Value::Atom;
        }
        match *self.comparisons.entry((how, a, b)).or_insert((id, positive)) {
            (first, _) if first == id => Value::Atom,
            (first, sign) => Value::Same(Term::Signal(first), sign == positive),
        }
    }
}
