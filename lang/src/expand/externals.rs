//! Defines the outputs of a model with no body: by a built-in function if it is one, or else by a
//! call of external code.

use super::builder::Builder;
use super::builtins;
use crate::Type;
use crate::flat::{ExternalCall, Kind, Rule, VarId};
use crate::syntax::ast::{Model, Temporal};
use crate::value::Value;

/// The variables of one instance's interface.
pub struct Ports {
    pub inputs: Vec<VarId>,
    pub outputs: Vec<VarId>,
}

pub fn define_outputs(out: &mut Builder, model: &Model, ports: &Ports) {
    let span = model.name.span;
    let all = || ports.inputs.iter().chain(&ports.outputs);
    let on_reals = all().all(|&var| out.flat.vars[var].declared == Some(Type::REAL));
    let known = builtins::function(&model.name.text).filter(|(_, n)| *n == ports.inputs.len());
    if let (true, Some((function, _)), [output]) = (on_reals, known, &ports.outputs[..]) {
        let arguments = ports.inputs.iter().map(|&var| out.read(var, span)).collect();
        let value = out.node(function, arguments, span);
        return out.define(*output, value, span);
    }
    // The call takes place whenever an input is present or, with no input, an output is.
    let drivers = if ports.inputs.is_empty() { &ports.outputs } else { &ports.inputs };
    let mut clock = out.node(Kind::Never, vec![], span);
    for (k, &var) in drivers.iter().enumerate().filter(|(k, _)| *k == 0 || !model.spec.is_empty()) {
        let signal = out.read(var, span);
        clock = match k {
            0 => out.node(Kind::Clock, vec![signal], span),
            _ => out.node(Kind::Temporal(Temporal::Union), vec![clock, signal], span),
        };
    }
    if drivers.is_empty() {
        clock = out.constant(Value::boolean(true), span);
    }
    let clock = out.share(clock);
    let call = out.flat.externals.len();
    out.flat.externals.push(ExternalCall {
        name: model.name.text.clone(),
        span,
        inputs: ports.inputs.clone(),
        outputs: ports.outputs.clone(),
        pure: model.is_function,
        synchronous: model.spec.is_empty(),
    });
    for k in 0..ports.outputs.len().max(1) {
        let args =
            std::iter::once(&clock).chain(&ports.inputs).map(|&v| out.read(v, span)).collect();
        let mut value = out.node(Kind::External(call, k), args, span);
        let Some(&output) = ports.outputs.get(k) else {
            return out.constrain(Rule::Effect, vec![value], span);
        };
        if !model.spec.is_empty() {
            let signal = out.read(output, span);
            let wanted = out.node(Kind::Clock, vec![signal], span);
            value = out.node(Kind::Temporal(Temporal::When), vec![value, wanted], span);
        }
        out.define(output, value, span);
    }
}
