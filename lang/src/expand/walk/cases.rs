//! Expands `case` into sampled branches and partial definitions.
//!
//! ```text
//! case m in {a}: y := x + 1 end   =>   (| h := when m = a | y' := (x when h) + 1 | y ::= y' |)
//! ```

use super::Expander;
use crate::Span;
use crate::flat::{How, Kind, NodeId, VarId};
use crate::kernel::{Binary, Comparison, Unary};
use crate::syntax::ast::{Choice, Definition, Expr, Process};

impl<'a> Expander<'a> {
    pub(super) fn case(
        &mut self,
        subject: &'a Expr,
        branches: &'a [(Vec<Choice>, Process)],
        otherwise: Option<&'a Process>,
    ) {
        let value = self.expr(subject);
        let subject_kind = match self.out.flat.constant(value) {
            Some(value) => Kind::Const(value.clone()),
            None => Kind::Var(self.out.share(value)),
        };
        let subject = (&subject_kind, subject.span);
        for (choices, branch) in branches {
            let chosen = self.among(subject, choices.iter());
            self.branch(chosen, branch);
        }
        if let Some(branch) = otherwise {
            let other = self.among(subject, branches.iter().flat_map(|(choices, _)| choices));
            let chosen = self.out.apply(Kind::Unary(Unary::Not), vec![other], branch.span);
            self.branch(chosen, branch);
        }
    }

    /// Whether the subject is one of the choices, of which there is at least one.
    fn among(
        &mut self,
        subject: (&Kind, Span),
        choices: impl Iterator<Item = &'a Choice>,
    ) -> NodeId {
        let mut any: Option<NodeId> = None;
        for (low, high) in choices {
            let test = match high {
                None => self.compare(subject, Comparison::Equal, low),
                Some(high) => {
                    let above = self.compare(subject, Comparison::GreaterEqual, low);
                    let below = self.compare(subject, Comparison::LessEqual, high);
                    self.out.apply(
                        Kind::Binary(Binary::And),
                        vec![above, below],
                        low.span.to(high.span),
                    )
                }
            };
            any = Some(match any {
                Some(any) => {
                    let span = self.out.flat.nodes[any].origin.span.to(low.span);
                    self.out.apply(Kind::Binary(Binary::Or), vec![any, test], span)
                }
                None => test,
            });
        }
        any.unwrap_or_else(|| self.out.node(Kind::Error, vec![], subject.1))
    }

    fn compare(
        &mut self,
        subject: (&Kind, Span),
        comparison: Comparison,
        choice: &'a Expr,
    ) -> NodeId {
        let kind = self.value(choice, "a choice of `case`").map_or(Kind::Error, Kind::Const);
        let sides = vec![
            self.out.node(subject.0.clone(), vec![], subject.1),
            self.out.node(kind, vec![], choice.span),
        ];
        self.out.apply(Kind::Binary(Binary::Compare(comparison)), sides, choice.span)
    }

    fn branch(&mut self, chosen: NodeId, body: &'a Process) {
        // A static choice leaves no trace of the `case`.
        match self.out.flat.constant(chosen).map(|value| value.as_boolean()) {
            Some(Some(true)) => return self.process(body),
            Some(_) => return,
            None => {}
        }
        let clock =
            self.out.node(Kind::Sample, vec![chosen], self.out.flat.nodes[chosen].origin.span);
        let mode: VarId = self.out.share(clock);
        let outer = self.out.mode.replace(mode);
        let mark = self.out.mark();
        self.process(body);
        let copies =
            self.out.localise(mark, |equation, _| equation.how == How::Defines(Definition::Total));
        self.out.mode = outer;
        for (var, copy) in copies {
            let span = self.out.flat.vars[copy].origin.span;
            let value = self.out.node(Kind::Var(copy), vec![], span);
            self.out.equate(var, How::Defines(Definition::Partial), value, span);
        }
    }
}
