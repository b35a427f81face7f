//! Prints the clocks and the clock tree in the user's names.

use std::fmt::Write;

use epsig_lang::kernel::{Def, Kernel, Op, SignalId};
use epsig_lang::{IdVec, Sources};
use rustc_hash::FxHashMap;

use super::clock::ClockId;
use super::decision::{Branch, Decision, Test};
use super::form::{Action, Formula, Reading, Solved};

pub struct Printer<'a> {
    pub(super) kernel: &'a Kernel,
    pub(super) solved: &'a Solved,
    sources: &'a Sources,
    /// The names, made distinct. An expression that a name is a plain copy of goes by that name.
    names: FxHashMap<SignalId, String>,
    members: IdVec<ClockId, Vec<SignalId>>,
    formulas: Vec<(ClockId, &'a Formula)>,
    formula_of: IdVec<ClockId, Option<&'a Formula>>,
}

impl<'a> Printer<'a> {
    pub fn new(kernel: &'a Kernel, solved: &'a Solved, sources: &'a Sources) -> Self {
        let mut printer = Printer {
            kernel,
            solved,
            sources,
            names: FxHashMap::default(),
            members: IdVec::filled(vec![], solved.clocks.len()),
            formulas: vec![],
            formula_of: IdVec::filled(None, solved.clocks.len()),
        };
        printer.name_signals();
        printer.collect_formulas();
        printer
    }

    fn name_signals(&mut self) {
        let signals = &self.kernel.signals;
        let is_timed = |id: SignalId| matches!(signals[id].def, Def::Timed(_));
        let mut uses: FxHashMap<&str, usize> = FxHashMap::default();
        for (id, signal) in signals.iter().filter(|&(id, _)| !is_timed(id)) {
            let Some(name) = signal.name.as_deref() else { continue };
            let count = uses.entry(name).or_default();
            *count += 1;
            let name = if *count == 1 { name.to_owned() } else { format!("{name}#{count}") };
            if let Def::Apply(Op::Copy, operands) = &signal.def
                && let Some(source) = operands[0].signal()
                && (signals[source].name.is_none() || is_timed(source))
            {
                self.names.entry(source).or_insert_with(|| name.clone());
            }
            self.names.insert(id, name);
            self.members[self.solved.clock_of[id]].push(id);
        }
    }

    /// Takes the first formula of each clock that is not merely known within a case.
    fn collect_formulas(&mut self) {
        let mut pending: Vec<&Action> = self.solved.reaction.actions.iter().rev().collect();
        while let Some(action) = pending.pop() {
            match action {
                Action::Clock(id, Formula::Always) if *id != ClockId::ROOT => {}
                Action::Clock(id, formula) if self.formula_of[*id].is_none() => {
                    self.formula_of[*id] = Some(formula);
                    self.formulas.push((*id, formula));
                }
                Action::Cases(_, yes, no) => pending.extend(yes.iter().chain(no).rev()),
                _ => {}
            }
        }
    }

    /// Each clock with its formula, after those that the formula reads.
    pub fn formulas(&self) -> &[(ClockId, &'a Formula)] {
        &self.formulas
    }

    /// The named signals on a clock.
    pub fn members(&self, clock: ClockId) -> &[SignalId] {
        &self.members[clock]
    }

    pub(super) fn has_name(&self, id: SignalId) -> bool {
        self.names.contains_key(&id)
    }

    pub(super) fn name(&self, id: SignalId) -> String {
        self.names.get(&id).cloned().unwrap_or_else(|| self.kernel.describe(id, self.sources))
    }

    /// The name, or else the expression in brackets.
    pub fn variable(&self, id: SignalId) -> String {
        let name = self.name(id);
        if self.has_name(id) {
            return name;
        }
        format!("({})", inside_brackets(name.trim_matches(' ')).unwrap_or(&name))
    }

    /// A short expression for a clock.
    pub fn clock(&self, id: ClockId) -> String {
        match (id, self.formula_of[id], self.members[id].first()) {
            (ClockId::NEVER, ..) => "^0".to_owned(),
            (_, Some(Formula::Sample(b)), _) => format!("when {}", self.name(*b)),
            (_, _, Some(&member)) => format!("^{}", self.name(member)),
            (ClockId::ROOT, ..) => "root".to_owned(),
            (_, Some(Formula::Event(event)), _) => self.name(*event),
            _ => self.solved.clocks[id]
                .representative
                .map_or(format!("clock {}", id.0), |id| format!("^{}", self.variable(id))),
        }
    }

    pub(super) fn operand(&self, id: ClockId) -> String {
        let text = self.clock(id);
        if text.starts_with("when ") { format!("({text})") } else { text }
    }

    /// How a clock is computed from those before it.
    pub fn definition(&self, id: ClockId) -> String {
        match self.formula_of[id] {
            Some(Formula::Always) if self.kernel.timed => "all time".to_owned(),
            Some(Formula::Always) => "every instant".to_owned(),
            Some(Formula::Given(port)) => {
                format!("^{}, a free input", self.kernel.inputs[*port].name)
            }
            Some(Formula::Event(event)) => self.kernel.describe(*event, self.sources),
            Some(Formula::Both(a, b)) => format!("{} ^* {}", self.operand(*a), self.operand(*b)),
            Some(Formula::Either(a, b)) => format!("{} ^+ {}", self.operand(*a), self.operand(*b)),
            Some(Formula::Choice(decision)) => {
                format!("whenever it may: {}", self.decision(decision))
            }
            Some(Formula::Sample(_)) | None => self.clock(id),
        }
    }

    pub fn test(&self, test: Test) -> String {
        match test {
            Test::Ticks(clock) => self.operand(clock),
            Test::True(b) => self.variable(b),
            Test::Compare(x, how, bits) => {
                format!(
                    "{} {} {}",
                    self.variable(x),
                    how.symbol(),
                    self.kernel.show_scalar(self.kernel.signals[x].ty, bits)
                )
            }
        }
    }

    fn decision(&self, decision: &Decision) -> String {
        const LONGEST: usize = 200;
        let mut texts: Vec<String> = vec![];
        let text = |texts: &[String], branch| match branch {
            Branch::Answer(answer) => bool::to_string(&answer),
            Branch::Test(k) if texts[k].len() > LONGEST => "...".to_owned(),
            Branch::Test(k) => texts[k].clone(),
        };
        for &(test, yes, no) in &decision.tests {
            let (test, then, otherwise) = (self.test(test), text(&texts, yes), text(&texts, no));
            texts.push(match (yes, no) {
                (Branch::Answer(true), Branch::Answer(false)) => test,
                (Branch::Answer(false), Branch::Answer(true)) => format!("not {test}"),
                (_, Branch::Answer(false)) => format!("{then} and {test}"),
                (Branch::Answer(false), _) => format!("{otherwise} and not {test}"),
                (Branch::Answer(true), _) => format!("({otherwise} or {test})"),
                _ => format!("(if {test} then {then} else {otherwise})"),
            });
        }
        text(&texts, decision.start)
    }

    /// The clock tree, one clock to a line, each with its named signals.
    pub fn tree(&self) -> String {
        const DEEPEST_INDENT: usize = 40;
        let mut children: IdVec<ClockId, Vec<ClockId>> = IdVec::filled(vec![], self.members.len());
        for &(id, _) in self.formulas.iter().rev().filter(|(id, _)| *id != ClockId::ROOT) {
            children[self.solved.clocks[id].parent].push(id);
        }
        let ports = self.kernel.inputs.iter().zip(&self.solved.inputs);
        let readings: FxHashMap<SignalId, Reading> =
            ports.map(|(port, reading)| (port.layout.first(), *reading)).collect();
        let member = |id: &SignalId| match readings.get(id) {
            Some(Reading::Demanded) => format!("{} (demanded)", self.name(*id)),
            Some(Reading::Held) => format!("{} (held)", self.name(*id)),
            _ => self.name(*id),
        };
        let mut out = String::new();
        let top = |clock| Line { clock, prefix: String::new(), indent: String::new() };
        let mut pending = vec![top(ClockId::ROOT)];
        if !self.members[ClockId::NEVER].is_empty() {
            pending.insert(0, top(ClockId::NEVER));
        }
        while let Some(Line { clock: id, prefix, indent }) = pending.pop() {
            let members: Vec<String> = self.members[id].iter().map(member).collect();
            let density = match self.solved.clocks[id].dense {
                _ if !self.kernel.timed => "",
                true => " [dense]",
                false => " [discrete]",
            };
            let colon = if members.is_empty() { "" } else { ": " };
            _ = writeln!(
                out,
                "{prefix}{}{density}{colon}{}",
                self.definition(id),
                members.join(", ")
            );
            let may_indent = indent.chars().count() < 3 * DEEPEST_INDENT;
            // The children are listed from the last, which is printed last.
            for (k, &clock) in children[id].iter().enumerate() {
                let (branch, below) =
                    if k == 0 { ("└─ ", "   ") } else { ("├─ ", "│  ") };
                let prefix = format!("{indent}{branch}");
                let indent = if may_indent { format!("{indent}{below}") } else { indent.clone() };
                pending.push(Line { clock, prefix, indent });
            }
        }
        for limit in &self.solved.limits {
            _ = writeln!(out, "limit: {}", limit.text);
        }
        out
    }
}

/// A line of the tree that is still to be printed.
struct Line {
    clock: ClockId,
    /// What comes before the clock on its own line.
    prefix: String,
    /// What comes first on the lines of its children.
    indent: String,
}

/// `a + b` for `(a + b)`, but nothing for `(a) + (b)`.
fn inside_brackets(text: &str) -> Option<&str> {
    let inside = text.strip_prefix('(')?.strip_suffix(')')?;
    let mut depth = 0u32;
    for letter in inside.chars() {
        match letter {
            '(' => depth += 1,
            ')' => depth = depth.checked_sub(1)?,
            _ => {}
        }
    }
    Some(inside)
}
