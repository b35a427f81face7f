//! Verdicts in the user's words, and witnesses as traces.

use std::io;

use epsig_lang::kernel::{Def, Op, Origin, Rule, SignalId};
use epsig_lang::{Code, Diagnostic, list};

use super::{NODE_LIMIT, Property, Verdict, Verifier, Wish, Witness};
use crate::run::faults::Faults;
use crate::run::table;
use crate::step::{Area, Fault, Storage, VarId};
use crate::trace::{Column, Sink, Stamp, Table};

/// What a property says and what its opposite says, where the source says it, and the names in it.
struct Statement([String; 2], Origin, Vec<String>);

impl Verifier<'_> {
    fn statement(&self, property: Property) -> Statement {
        let (kernel, sources) = (self.model.kernel, &self.checked.sources);
        let about = |id: SignalId, verbs: [&str; 2], origin| {
            Statement(
                verbs.map(|verb| format!("`{}` {verb}", kernel.describe(id, sources))),
                origin,
                kernel.names_in(id),
            )
        };
        let fault = if let Property::Holds(fault) = property {
            self.model.program.faults[fault]
        } else {
            Fault::None
        };
        match (property, fault) {
            (_, Fault::Relation(k)) if let Rule::Relation(b) = kernel.constraints[k].rule => {
                about(b, ["is always true", "can be false"], kernel.constraints[k].origin)
            }
            (_, Fault::OutOfRange(id))
                if let Def::Apply(Op::Within(low, high), _)
                | Def::Round(Op::Within(low, high), _) = kernel.signals[id].def =>
            {
                let is_name = |other: &SignalId| {
                    kernel.signals[*other].name.is_some() && kernel.reads(*other) == [id]
                };
                let verbs = ["stays in", "can leave"]
                    .map(|verb| format!("{verb} its range, {low} to {high}"));
                about(
                    kernel.signals.ids().find(is_name).unwrap_or(id),
                    verbs.each_ref().map(String::as_str),
                    kernel.signals[id].origin,
                )
            }
            (Property::Signal(wish, shown), _) => {
                let id = self.shown[shown].layout.first();
                let verbs = match (wish, self.model.program.outputs[shown].leaves.is_empty()) {
                    (Wish::Always, _) => ["is always true", "can be false"],
                    (Wish::Never, true) => ["is never present", "can be present"],
                    (Wish::Never, false) => ["is never true", "can be true"],
                    (Wish::Reachable, true) => ["can be present", "is never present"],
                    (Wish::Reachable, false) => ["can be true", "is never true"],
                };
                about(id, verbs, kernel.signals[id].origin)
            }
            _ => {
                let texts = [
                    "an instant is possible in every reachable state",
                    "the program can come to a halt",
                ];
                Statement(
                    texts.map(str::to_owned),
                    Origin { span: kernel.span, ..Origin::default() },
                    vec![],
                )
            }
        }
    }

    /// The line that says that a property is true, or else the error.
    pub fn conclusion(&self, property: Property, verdict: &Verdict) -> Result<String, Diagnostic> {
        let Statement([text, opposite], origin, signals) = self.statement(property);
        let faults = Faults {
            kernel: self.model.kernel,
            solved: self.model.solved,
            sources: &self.checked.sources,
        };
        let error = |code, message: String, label: &str| {
            Err(faults.at(Diagnostic::new(code, message).signals(&signals), origin, label))
        };
        let wants_witness = matches!(property, Property::Signal(Wish::Reachable, _));
        match verdict {
            Verdict::NoWitness if wants_witness => {
                error(Code::PropertyFalse, opposite, "no inputs lead to it")
            }
            Verdict::NoWitness => Ok(format!("proved: {text}")),
            Verdict::Witness(witness) if wants_witness => {
                Ok(format!("proved: {text}, at instant {}", witness.instants.len()))
            }
            Verdict::Witness(Witness { instants, needs_other_start }) => {
                let found = match (property, instants.len()) {
                    (Property::GoesOn, 0) => error(
                        Code::Deadlock,
                        "the assumptions leave no behaviour at all".to_owned(),
                        "no first instant is possible",
                    ),
                    (Property::GoesOn, last) => error(
                        Code::Deadlock,
                        format!("no instant is possible after instant {last}"),
                        "its assertions and limits then rule out every input",
                    ),
                    (_, last) => error(
                        Code::PropertyFalse,
                        opposite,
                        &format!("this fails at instant {last}, and no sooner"),
                    ),
                };
                let note = "this takes an `init any` other than the value nearest to zero, so `run` does not show it";
                found.map_err(|error| if *needs_other_start { error.note(note) } else { error })
            }
            Verdict::Spurious(abstracted) => error(
                Code::Undecided,
                format!("cannot decide whether {text}"),
                "this is neither proved nor shown false",
            )
            .map_err(|error| self.doubt(error, abstracted)),
            Verdict::TooLarge => {
                let message = format!(
                    "deciding whether {text} takes more than {NODE_LIMIT} decision-diagram nodes, or too much work"
                );
                error(Code::Limit, message, "this is neither proved nor shown false")
                    .map_err(|error| error.help("declare narrower ranges, or raise `--effort`"))
            }
        }
    }

    /// Says what was abstracted.
    pub(super) fn doubt(&self, error: Diagnostic, abstracted: &[VarId]) -> Diagnostic {
        let (kernel, vars) = (self.model.kernel, &self.model.program.vars);
        let names = |wanted: &dyn Fn(VarId) -> bool| {
            let own = |id: &VarId| {
                vars[*id]
                    .delay
                    .map_or(Vec::from_iter(vars[*id].name.as_deref().map(str::to_owned)), |delay| {
                        kernel.names_in(kernel.reads(delay)[0])
                    })
            };
            Diagnostic::new(Code::Undecided, "")
                .signals(abstracted.iter().filter(|&&id| wanted(id)).flat_map(own))
                .signals
        };
        let unbounded = names(&|id| self.model.is_unbounded(id));
        let computed = names(&|id| {
            vars[id].storage != Storage::State
                && !vars[id].name.as_deref().is_some_and(|name| name.starts_with('^'))
        });
        match (&unbounded[..], &computed[..]) {
            ([first, ..], _) => {
                let verb = if unbounded.len() == 1 { "needs" } else { "need" };
                error.help(format!("{} {verb} a range, as in `integer[0..100] {first}`", list(&unbounded))).signals(unbounded)
            }
            _ if kernel.timed => error.note("states and events of continuous time may do anything in a proof").help("verify the discrete controller by itself, with `--process`"),
            ([], []) => error.note("arithmetic on reals, wide products and external models may give anything in a proof").help("use integers with ranges, such as `integer[0..100]`"),
            _ => error.note(format!("{} may be anything in a proof: arithmetic on reals, wide products and external models are not followed", list(&computed)))
                .help("use integers with ranges, such as `integer[0..100]`").signals(computed),
        }
    }

    pub fn is_range(&self, property: Property) -> bool {
        matches!(property, Property::Holds(fault) if matches!(self.model.program.faults[fault], Fault::OutOfRange(_)))
    }

    /// The columns of the inputs, and with `outputs` those of the shown signals after them.
    pub fn columns(&self, outputs: bool) -> Table {
        let [mut all, shown] = [Area::Input, Area::Output]
            .map(|area| table(self.model.kernel, self.model.solved, &self.model.program, area));
        let is_new =
            |column: &Column| outputs && all.columns.iter().all(|other| other.name != column.name);
        let shown: Vec<Column> = shown.columns.into_iter().filter(is_new).collect();
        all.columns.extend(shown.into_iter().map(|column| Column {
            present: column.present + all.width,
            value: column.value + all.width,
            ..column
        }));
        all.width += self.model.program.size(Area::Output);
        all
    }

    /// Writes rows for [`Verifier::columns`].
    pub fn write(&self, witness: &Witness, sink: &mut dyn Sink) -> io::Result<()> {
        let nothing = vec![0; self.model.program.size(Area::Output)];
        for ((input, output), instant) in witness.instants.iter().zip(1..) {
            sink.row(
                Stamp::Instant(instant),
                &[input, output.as_ref().unwrap_or(&nothing)].map(Vec::as_slice).concat(),
            )?;
        }
        sink.finish()
    }
}
