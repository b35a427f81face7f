//! Rewrites calls of external models. A record is passed field by field.

use super::structures::{packed, zero};
use super::{Lowering, Val};
use crate::flat::{ExternalCall, NodeId, VarId};
use crate::kernel::{Def, External, ExternalId, Op, Operand, Parameter};
use crate::{Code, Diagnostic, Scalar};

impl Lowering<'_> {
    /// Output `k` of a call, whose arguments are its clock and its inputs.
    pub(super) fn external(&mut self, call: usize, k: usize, args: &[NodeId]) -> Val {
        if !self.calls.contains_key(&call) {
            let outputs = self.call(&self.flat.externals[call], args);
            self.calls.insert(call, outputs);
        }
        self.calls[&call][k].clone()
    }

    fn call(&mut self, call: &ExternalCall, args: &[NodeId]) -> Vec<Val> {
        self.context = self.expr_signal(args[0]);
        let mut operands = vec![Operand::Signal(self.context)];
        for &arg in &args[1..] {
            let mut val = self.expr(arg);
            if !call.synchronous {
                val = self.zip(&[val, zero(&self.node_type(arg))], &mut |this, x| {
                    let (given, filler) = (this.signal(&x[0]), this.signal(&x[1]));
                    Operand::Signal(this.default(given, filler))
                });
            }
            operands.extend(self.pack(&val).leaves());
        }
        let def = Def::Apply(Op::Call(self.declare_external(call)), operands.into());
        let made = if call.pure {
            self.shared(def, Scalar::Event, &[])
        } else {
            self.fresh(def, Scalar::Event, &[])
        };
        let mut position = 0;
        let mut result = |this: &mut Self, ty, dims: &[u32]| {
            position += 1;
            this.apply(Op::Result(position - 1), vec![Operand::Signal(made)], ty, dims)
        };
        let output = |&var: &VarId| {
            packed(&self.var_type(var), &[], "", &mut |ty, dims, _| result(self, ty, dims))
        };
        let mut outputs: Vec<Val> = call.outputs.iter().map(output).collect();
        outputs.push(Val::signal(made));
        outputs
    }

    fn declare_external(&mut self, call: &ExternalCall) -> ExternalId {
        let parameters = |vars: &[VarId]| {
            let mut all = vec![];
            for &var in vars {
                packed(
                    &self.var_type(var),
                    &[],
                    &self.flat.var_name(var),
                    &mut |ty, dims, name| {
                        all.push(Parameter { name: name.replace('.', "_"), ty, dims: dims.into() });
                        Operand::scalar(ty, 0)
                    },
                );
            }
            all
        };
        let (inputs, outputs) = (parameters(&call.inputs), parameters(&call.outputs));
        let wanted =
            External { name: call.name.clone(), span: call.span, inputs, outputs, pure: call.pure };
        let types =
            |side: &[Parameter]| side.iter().map(|p| (p.ty, p.dims.clone())).collect::<Vec<_>>();
        let known = self.kernel.externals.iter().find(|(_, known)| known.name == call.name);
        let problem = match known {
            _ if wanted.outputs.iter().any(|output| output.ty == Scalar::String) => {
                "cannot give a `string`"
            }
            Some((_, known))
                if (types(&known.inputs), types(&known.outputs))
                    != (types(&wanted.inputs), types(&wanted.outputs)) =>
            {
                "is used with two different interfaces, and C has only one"
            }
            Some((id, _)) => return id,
            None => return self.kernel.externals.push(wanted),
        };
        let wrong = Diagnostic::new(
            Code::TypeMismatch,
            format!("the external model `{}` {problem}", call.name),
        );
        self.report(wrong, self.origin, "declared here");
        self.kernel.externals.push(wanted)
    }
}
