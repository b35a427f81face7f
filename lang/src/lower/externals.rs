//! The interfaces of external models. A record is passed field by field.

use super::builder::Builder;
use super::val::packed;
use crate::flat::{ExternalCall, VarId};
use crate::infer::Types;
use crate::kernel::{External, ExternalId, Operand, Parameter};
use crate::{Code, Diagnostic, Scalar};

/// The model of a call. All calls of one name must agree on its interface.
pub fn declare(out: &mut Builder, types: &Types, call: &ExternalCall) -> ExternalId {
    let parameters = |vars: &[VarId]| {
        let mut all = vec![];
        for &var in vars {
            packed(&types.of_var(var), &[], &out.flat.var_name(var), &mut |ty, dims, name| {
                all.push(Parameter { name: name.replace('.', "_"), ty, dims: dims.into() });
                Operand::scalar(ty, 0)
            });
        }
        all
    };
    let (inputs, outputs) = (parameters(&call.inputs), parameters(&call.outputs));
    let wanted =
        External { name: call.name.clone(), span: call.span, inputs, outputs, pure: call.pure };
    let types =
        |side: &[Parameter]| side.iter().map(|p| (p.ty, p.dims.clone())).collect::<Vec<_>>();
    let known = out.kernel.externals.iter().find(|(_, known)| known.name == call.name);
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
        None => return out.kernel.externals.push(wanted),
    };
    let wrong = Diagnostic::new(
        Code::TypeMismatch,
        format!("the external model `{}` {problem}", call.name),
    );
    out.report(wrong, out.origin, "declared here");
    out.kernel.externals.push(wanted)
}
