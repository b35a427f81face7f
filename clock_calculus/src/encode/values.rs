//! Finds the boolean values that clocks depend on, and a formula for each.
//!
//! `x when b` makes a clock depend on the value of b, and so on whatever b is computed from. This
//! follows each such boolean back through the logical operators, until it meets one that the
//! calculus cannot see into. That is an *atom*, which may be true or false at any instant.
//!
//! ```text
//! b := c and not d      And(c, not d)
//! c := c0 $ init true   Atom: what a memory holds is a matter for the verifier
//! d := x > 10           Compared(the regions of x, >, 10)
//! e := x < y            Atom
//! f := y > x            Same(e): the same comparison of the same signals
//! ```
//!
//! The formulas have no circuit, since a copy on each is made an atom.

use epsig_lang::kernel::{Binary, Comparison, Def, Kernel, Op, Operand, Rule, SignalId, Unary};
use epsig_lang::{Id, IdVec, Scalar};
use rustc_hash::FxHashMap;

use super::classes::{Classes, Definition};
use super::regions::{Regions, RegionsId, key};
use crate::graph::{Graph, components};
use crate::options::Options;

/// A boolean's value where it is present.
#[derive(Clone, Copy, PartialEq)]
pub enum Value {
    /// A variable of its own: an input, a memory, or a test on numbers.
    Atom,
    Same(Term),
    Not(Term),
    And(Term, Term),
    Or(Term, Term),
    Xor(Term, Term),
    Equal(Term, Term),
    Select(Term, Term, Term),
    Default(SignalId, SignalId),
    /// A signal against the constant with this key.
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
    /// Whether its diagram may be much larger than those of its operands.
    pub fn combines_operands(self) -> bool {
        !matches!(self, Value::Atom | Value::Same(_) | Value::Not(_) | Value::Compared(..))
    }

    pub fn operands(self) -> impl Iterator<Item = SignalId> {
        let none = Term::Constant(false);
        let terms = match self {
            Value::Atom | Value::Compared(..) => [none; 3],
            Value::Same(a) | Value::Not(a) => [a, none, none],
            Value::And(a, b) | Value::Or(a, b) | Value::Xor(a, b) | Value::Equal(a, b) => {
                [a, b, none]
            }
            Value::Select(c, a, b) => [c, a, b],
            Value::Default(u, v) => [Term::Signal(u), Term::Signal(v), none],
        };
        terms
            .into_iter()
            .filter_map(|term| if let Term::Signal(id) = term { Some(id) } else { None })
    }
}

/// The operators that count as passing a value on unchanged.
#[derive(Clone, Copy, PartialEq)]
pub enum Through {
    Copies,
    CopiesAndSamples,
}

/// For each signal, the operand that its value first comes from.
pub fn originals(kernel: &Kernel, through: Through) -> IdVec<SignalId, Operand> {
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
                Def::When(x, _) if through == Through::CopiesAndSamples => x.clone(),
                _ => break,
            };
        }
        chain.drain(..).for_each(|id| found[id] = Some(at.clone()));
    }
    found.values().flatten().cloned().collect()
}

impl Values {
    pub fn new(kernel: &Kernel, classes: &Classes, options: Options) -> Values {
        let mut pending = needed_booleans(kernel, classes, options);
        pending.reverse();
        let mut reader = Reader::new(kernel);
        let mut of = FxHashMap::default();
        while let Some(id) = pending.pop() {
            of.entry(id).or_insert_with(|| {
                let value = reader.value(id);
                pending.extend(value.operands());
                value
            });
        }
        reader.regions.values_mut().for_each(Regions::seal);
        let mut values = Values { of, regions: reader.regions, circular: vec![] };
        values.break_circuits(kernel);
        values
    }

    fn break_circuits(&mut self, kernel: &Kernel) {
        let graph = Graph::new(kernel.signals.len(), |id, out| {
            if let Some(value) = self.of.get(&SignalId::new(id)) {
                out.extend(value.operands().map(|x| x.0));
            }
        });
        for component in components(&graph).iter() {
            let is_circuit = component.len() > 1 || graph.of(component[0]).contains(&component[0]);
            if !is_circuit {
                continue;
            }
            // Every circuit passes through a variable, which is a copy.
            for id in component.iter().map(|&id| SignalId(id)) {
                if matches!(kernel.signals[id].def, Def::Apply(Op::Copy, _))
                    && let Some(formula) = self.of.insert(id, Value::Atom)
                {
                    self.circular.push((id, formula));
                }
            }
        }
    }
}

/// The booleans that clocks and constraints read directly, and those that are to be printed.
fn needed_booleans(kernel: &Kernel, classes: &Classes, options: Options) -> Vec<SignalId> {
    let mut needed = vec![];
    for equation in classes.all.values().flat_map(|class| &class.equations) {
        if let Definition::Sample(b) = equation.definition {
            needed.push(b);
        }
    }
    for constraint in &kernel.constraints {
        match &constraint.rule {
            Rule::Assertion(b) => needed.push(*b),
            Rule::Partial(x, parts) if kernel.signals[*x].is_boolean() => needed.extend(parts),
            _ => {}
        }
    }
    if options.equations {
        let named = kernel.signals.iter().filter(|(_, s)| s.is_boolean() && s.name.is_some());
        needed.extend(named.map(|(id, _)| id));
    }
    needed
}

/// Reads the equations of booleans as formulas.
struct Reader<'a> {
    kernel: &'a Kernel,
    through_copies: IdVec<SignalId, Operand>,
    through_samples: IdVec<SignalId, Operand>,
    regions: IdVec<RegionsId, Regions>,
    regions_of: FxHashMap<SignalId, RegionsId>,
    /// The atom of each comparison of two signals, by its normal form.
    comparisons: FxHashMap<(Comparison, SignalId, SignalId), Literal>,
}

/// A signal that is a comparison in normal form, or the negation of one.
#[derive(Clone, Copy)]
struct Literal {
    signal: SignalId,
    is_negated: bool,
}

fn term(operand: &Operand) -> Term {
    match operand.signal() {
        Some(id) => Term::Signal(id),
        None => Term::Constant(operand.bits() != Some(0)),
    }
}

fn original(originals: &IdVec<SignalId, Operand>, x: &Operand) -> Operand {
    x.signal().map_or(x, |x| &originals[x]).clone()
}

/// The formula of an operator on booleans.
fn connective(op: Op, operands: &[Operand]) -> Value {
    let (a, b) = (term(&operands[0]), term(&operands[operands.len() - 1]));
    match op {
        Op::Unary(Unary::Cast(_)) => Value::Same(a),
        Op::Binary(Binary::And) => Value::And(a, b),
        Op::Binary(Binary::Or) => Value::Or(a, b),
        Op::Binary(Binary::Compare(Comparison::Equal)) => Value::Equal(a, b),
        Op::Binary(Binary::Xor | Binary::Compare(Comparison::NotEqual)) => Value::Xor(a, b),
        _ => Value::Atom,
    }
}

impl<'a> Reader<'a> {
    fn new(kernel: &'a Kernel) -> Reader<'a> {
        Reader {
            kernel,
            through_copies: originals(kernel, Through::Copies),
            through_samples: originals(kernel, Through::CopiesAndSamples),
            regions: IdVec::default(),
            regions_of: FxHashMap::default(),
            comparisons: FxHashMap::default(),
        }
    }

    fn value(&mut self, id: SignalId) -> Value {
        let signal = &self.kernel.signals[id];
        match &signal.def {
            _ if signal.ty == Scalar::Event => Value::Same(Term::Constant(true)),
            Def::When(x, _) => Value::Same(term(x)),
            Def::Default(u, v) => Value::Default(*u, *v),
            Def::Apply(op, x) => match op {
                Op::Copy => Value::Same(term(&x[0])),
                Op::Unary(Unary::Not) => Value::Not(term(&x[0])),
                Op::Select => Value::Select(term(&x[0]), term(&x[1]), term(&x[2])),
                Op::Unary(_) | Op::Binary(_) if self.kernel.operand_type(&x[0]).is_boolean() => {
                    connective(*op, x)
                }
                Op::Binary(Binary::Compare(how)) => self
                    .comparison_with_constant(*how, &x[0], &x[1])
                    .unwrap_or_else(|| self.comparison_of_signals(id, *how, &x[0], &x[1])),
                _ => Value::Atom,
            },
            _ => Value::Atom,
        }
    }

    /// Gives `None` if neither side is a constant that can be ordered.
    fn comparison_with_constant(
        &mut self,
        how: Comparison,
        a: &Operand,
        b: &Operand,
    ) -> Option<Value> {
        let ty = self.kernel.operand_type(a);
        let (a, b) = (original(&self.through_samples, a), original(&self.through_samples, b));
        let (x, how, constant) = match (a.bits(), b.bits()) {
            (Some(a), Some(b)) => {
                let holds = Binary::Compare(how).eval(ty, a, b) != 0;
                return Some(Value::Same(Term::Constant(holds)));
            }
            (None, Some(constant)) => (a.signal()?, how, constant),
            (Some(constant), None) => (b.signal()?, how.mirrored(), constant),
            (None, None) => return None,
        };
        let key = key(ty, constant)?;
        let new = || self.regions.push(Regions::new(self.kernel, x));
        let regions = *self.regions_of.entry(x).or_insert_with(new);
        self.regions[regions].cut(how, key);
        Some(Value::Compared(regions, how, key))
    }

    /// The first comparison of two signals is an atom. Others that say the same or the opposite
    /// refer to it.
    fn comparison_of_signals(
        &mut self,
        id: SignalId,
        how: Comparison,
        a: &Operand,
        b: &Operand,
    ) -> Value {
        // NaN makes both `a < b` and `a >= b` false.
        let is_total = self.kernel.operand_type(a) != Scalar::Real;
        let [a, b] = [a, b].map(|x| original(&self.through_copies, x).signal());
        // Copies of a constant may be on any clock.
        let (Some(a), Some(b)) = (a, b) else { return Value::Atom };
        let (how, a, b) = if a > b { (how.mirrored(), b, a) } else { (how, a, b) };
        let opposite = match how {
            Comparison::NotEqual => Some(Comparison::Equal),
            Comparison::GreaterEqual if is_total => Some(Comparison::Less),
            Comparison::LessEqual if is_total => Some(Comparison::Greater),
            _ => None,
        };
        let own = Literal { signal: id, is_negated: opposite.is_some() };
        let first = *self.comparisons.entry((opposite.unwrap_or(how), a, b)).or_insert(own);
        if first.signal == id {
            Value::Atom
        } else if first.is_negated == own.is_negated {
            Value::Same(Term::Signal(first.signal))
        } else {
            Value::Not(Term::Signal(first.signal))
        }
    }
}
