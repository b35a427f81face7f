//! Expands a call into a fresh copy of the model's equations.
//!
//! ```text
//! y := P{N}(a)   =>   (| x' := a | body of P, on x' and y' | y := y' |)
//! ```

use super::Expander;
use super::scope::{Binding, ScopeId, Space};
use crate::flat::{ExternalCall, Kind, NodeId, Role, Rule, VarId};
use crate::kernel::Instance;
use crate::syntax::ast::{Expr, ExprKind, Model, Name, ProcessKind, Signals, Temporal};
use crate::value::Value;
use crate::{Code, Diagnostic, Span, Type, limits};

/// The variables of one instance's interface.
pub struct Ports {
    pub inputs: Vec<VarId>,
    pub outputs: Vec<VarId>,
}

/// The value given for a static parameter, and where. `None` after an error.
pub type Given = (Option<Value>, Span);

pub fn names(groups: &[Signals]) -> impl Iterator<Item = &Name> {
    groups.iter().flat_map(|group| &group.names).map(|(name, _)| name)
}

impl<'a> Expander<'a> {
    /// The values of a list of expressions, where a call gives all its outputs.
    pub(super) fn arguments(&mut self, exprs: &'a [Expr]) -> Vec<NodeId> {
        exprs.iter().flat_map(|expr| self.values(expr)).collect()
    }

    pub(super) fn values(&mut self, expr: &'a Expr) -> Vec<NodeId> {
        let ExprKind::Call { name, parameters, arguments } = &*expr.kind else {
            return vec![self.expr(expr)];
        };
        let span = expr.span;
        if let Some((scope, Binding::Model(model))) = self.find(Space::Model, &name.text) {
            return match self.call(model, scope, parameters, arguments.as_deref(), span) {
                Some(outputs) => outputs.into_iter().map(|var| self.read(var, span)).collect(),
                None => {
                    names(&model.outputs).map(|_| self.node(Kind::Error, vec![], span)).collect()
                }
            };
        }
        let arguments = arguments.as_deref().unwrap_or_default();
        let built_in =
            parameters.is_empty().then(|| self.built_in_call(&name.text, arguments, span));
        vec![built_in.flatten().unwrap_or_else(|| {
            self.unknown(Space::Model, name, name.span);
            let arguments = self.arguments(arguments);
            self.node(Kind::Error, arguments, span)
        })]
    }

    pub(super) fn single_valued_call(&mut self, call: &'a Expr) -> NodeId {
        match self.values(call)[..] {
            [one] => one,
            ref others => {
                let text = format!("this gives {} values", others.len());
                self.fail(Code::WrongUse, "one value is needed here".into(), call.span, &text)
            }
        }
    }

    pub(super) fn miscount(
        &mut self,
        name: &str,
        what: &str,
        wanted: usize,
        given: usize,
        span: Span,
    ) -> NodeId {
        let plural = if wanted == 1 { "" } else { "s" };
        let message = format!("`{name}` takes {wanted} {what}{plural}");
        self.fail(Code::WrongUse, message, span, &format!("this gives {given}"))
    }

    /// Expands a call, and gives the variables of its outputs.
    pub(super) fn call(
        &mut self,
        model: &'a Model,
        declared_in: ScopeId,
        parameters: &'a [Expr],
        arguments: Option<&'a [Expr]>,
        span: Span,
    ) -> Option<Vec<VarId>> {
        let name = model.name.text.as_str();
        let arguments = match arguments {
            Some(arguments) => self.arguments(arguments),
            None => names(&model.inputs).map(|input| self.name(input, span)).collect(),
        };
        let given =
            |this: &mut Self, p: &'a Expr| Some((this.value(p, "a static parameter"), p.span));
        let mut values: Vec<_> = parameters.iter().map(|p| given(self, p)).collect();
        let (inputs, statics) = (names(&model.inputs).count(), names(&model.parameters).count());
        if arguments.len() != inputs {
            // An unknown process in an argument may have been meant to fill several.
            if !arguments.iter().any(|&id| matches!(self.flat.nodes[id].kind, Kind::Error)) {
                self.miscount(name, "input", inputs, arguments.len(), span);
            }
            return None;
        }
        if values.len() > statics {
            self.miscount(name, "static parameter", statics, values.len(), span);
            return None;
        }
        values.resize(statics, None);
        if self.active.contains(&std::ptr::from_ref(model)) {
            let recursion = Diagnostic::new(Code::Recursion, format!("`{name}` calls itself"))
                .note("every call is expanded before the program runs, so this would never end")
                .help(
                    "repeat it with an `array` loop, or carry a value to the next instant with `$`",
                );
            self.report(recursion, span, "this call is inside it");
            return None;
        }
        if self.active.len() >= limits::CALL_DEPTH {
            let message = format!("calls are nested more than {} deep", limits::CALL_DEPTH);
            self.fail(Code::Limit, message, span, "this call goes too deep");
            return None;
        }
        self.afford(1, span).then_some(())?;
        let ports = self.instantiate(model, declared_in, values, Role::Argument, span);
        for (input, argument) in ports.inputs.into_iter().zip(arguments) {
            self.define(input, argument, self.flat.nodes[argument].origin.span);
        }
        Some(ports.outputs)
    }

    /// Expands the body of a model on new variables.
    pub(super) fn instantiate(
        &mut self,
        model: &'a Model,
        declared_in: ScopeId,
        parameters: Vec<Option<Given>>,
        input_role: Role,
        call: Span,
    ) -> Ports {
        let instance =
            Instance { process: model.name.text.as_str().into(), call: self.origin(call) };
        let caller = std::mem::replace(&mut self.instance, self.flat.instances.push(instance));
        self.active.insert(model);
        // The interface may use the types and constants of the body's `where`.
        let (body, locals) = match model.body.as_ref().map(|body| (body, &body.kind)) {
            Some((_, ProcessKind::Where(inner, locals))) => (Some(&**inner), locals.as_slice()),
            other => (other.map(|(body, _)| body), &[][..]),
        };
        let scope = self.new_scope(Some(declared_in));
        let ports = self.within(scope, |this| {
            this.bind_parameters(model, parameters, call);
            this.declare_static(locals);
            let inputs = model.inputs.iter().flat_map(|s| this.signals(s, input_role)).collect();
            let outputs = model.outputs.iter().flat_map(|s| this.signals(s, Role::Plain)).collect();
            let ports = Ports { inputs, outputs };
            model.spec.iter().for_each(|spec| this.process(spec));
            if model.is_function || (body.is_none() && model.spec.is_empty()) {
                let all = ports.inputs.iter().chain(&ports.outputs);
                let all = all.map(|&var| this.read(var, model.name.span)).collect();
                this.constrain(Rule::Function, all, model.name.span);
            }
            match body {
                Some(body) => this.body(model, body, locals),
                None => this.external(model, &ports),
            }
            ports
        });
        self.active.remove(&std::ptr::from_ref(model));
        self.instance = caller;
        ports
    }

    fn body(
        &mut self,
        model: &'a Model,
        body: &'a crate::syntax::ast::Process,
        locals: &'a [crate::syntax::ast::Declaration],
    ) {
        let mark = self.mark();
        self.declare_signals(locals);
        self.process(body);
        let remembers = |id: &NodeId| {
            use Kind::{Cell, Delay, Latest, Window};
            matches!(self.flat.nodes[*id].kind, Delay(..) | Window(..) | Cell(_) | Latest(_))
        };
        if let Some(id) =
            model.is_function.then(|| self.nodes_since(mark).find(remembers)).flatten()
        {
            let message = format!("the function `{}` has a memory", model.name.text);
            let stateful =
                Diagnostic::new(Code::WrongUse, message).help("declare it as a `process`");
            let origin = self.flat.nodes[id].origin;
            self.diagnostics.push(self.flat.blame(stateful, origin, "this remembers past values"));
        }
    }

    fn bind_parameters(&mut self, model: &'a Model, given: Vec<Option<Given>>, call: Span) {
        let mut given = given.into_iter();
        for Signals { ty, names } in &model.parameters {
            for (name, default) in names {
                let given = given.next().flatten().or_else(|| {
                    default.as_ref().map(|value| (self.value(value, "a default"), value.span))
                });
                let value = match given {
                    Some((value, span)) => {
                        value.and_then(|v| self.typed_value(v, ty.as_ref(), span))
                    }
                    None => {
                        self.missing_parameter(name, call);
                        None
                    }
                };
                self.bind(Space::Value, name, value.map_or(Binding::Broken, Binding::Constant));
            }
        }
    }

    fn missing_parameter(&mut self, Name { text, span }: &Name, call: Span) {
        let missing = Diagnostic::new(
            Code::MissingParameter,
            format!("the static parameter `{text}` has no value"),
        );
        let missing = match self.instance.0 {
            0 => missing
                .help(format!("pass `--set {text}=VALUE`, or give a default: `{text} = VALUE`")),
            _ => missing
                .label(call, "this call gives none")
                .help("give it in the braces of the call"),
        };
        self.report(missing, *span, "declared here");
    }

    /// Defines the outputs of a model with no body.
    fn external(&mut self, model: &'a Model, ports: &Ports) {
        let span = model.name.span;
        let all = || ports.inputs.iter().chain(&ports.outputs);
        let on_reals = all().all(|&var| self.flat.vars[var].declared == Some(Type::REAL));
        let known =
            super::builtins::function(&model.name.text).filter(|(_, n)| *n == ports.inputs.len());
        if let (true, Some((function, _)), [output]) = (on_reals, known, &ports.outputs[..]) {
            let arguments = ports.inputs.iter().map(|&var| self.read(var, span)).collect();
            let value = self.node(function, arguments, span);
            return self.define(*output, value, span);
        }
        // The call takes place whenever an input is present or, with no input, an output is.
        let drivers = if ports.inputs.is_empty() { &ports.outputs } else { &ports.inputs };
        let mut clock = self.node(Kind::Never, vec![], span);
        for (k, &var) in
            drivers.iter().enumerate().filter(|(k, _)| *k == 0 || !model.spec.is_empty())
        {
            let signal = self.read(var, span);
            clock = match k {
                0 => self.node(Kind::Clock, vec![signal], span),
                _ => self.node(Kind::Temporal(Temporal::Union), vec![clock, signal], span),
            };
        }
        if drivers.is_empty() {
            clock = self.constant(Value::boolean(true), span);
        }
        let clock = self.share(clock);
        let call = self.flat.externals.len();
        self.flat.externals.push(ExternalCall {
            name: model.name.text.clone(),
            span,
            inputs: ports.inputs.clone(),
            outputs: ports.outputs.clone(),
            pure: model.is_function,
            synchronous: model.spec.is_empty(),
        });
        for k in 0..ports.outputs.len().max(1) {
            let args =
                std::iter::once(&clock).chain(&ports.inputs).map(|&v| self.read(v, span)).collect();
            let mut value = self.node(Kind::External(call, k), args, span);
            let Some(&output) = ports.outputs.get(k) else {
                return self.constrain(Rule::Effect, vec![value], span);
            };
            if !model.spec.is_empty() {
                let signal = self.read(output, span);
                let wanted = self.node(Kind::Clock, vec![signal], span);
                value = self.node(Kind::Temporal(Temporal::When), vec![value, wanted], span);
            }
            self.define(output, value, span);
        }
    }
}
