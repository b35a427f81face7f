//! Expands a call into a fresh copy of the model's equations.
//!
//! ```text
//! y := P{N}(a)   =>   (| x' := a | body of P, on x' and y' | y := y' |)
//! ```

use super::Expander;
use crate::expand::builtins::{self, TIMED};
use crate::expand::externals::{self, Ports};
use crate::expand::scope::{Binding, ScopeId, Space};
use crate::flat::{Kind, NodeId, Role, Rule, Timed, VarId};
use crate::kernel::{Instance, Unary};
use crate::syntax::ast::{Declaration, Expr, ExprKind, Model, Name, Process, ProcessKind, Signals};
use crate::value::Value;
use crate::{Code, Diagnostic, Span, limits};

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
        if let Some((scope, Binding::Model(model))) = self.scopes.find(Space::Model, &name.text) {
            return match self.call(model, scope, parameters, arguments.as_deref(), span) {
                Some(outputs) => outputs.into_iter().map(|var| self.out.read(var, span)).collect(),
                None => names(&model.outputs)
                    .map(|_| self.out.node(Kind::Error, vec![], span))
                    .collect(),
            };
        }
        let arguments = arguments.as_deref().unwrap_or_default();
        let built_in =
            parameters.is_empty().then(|| self.built_in_call(&name.text, arguments, span));
        vec![built_in.flatten().unwrap_or_else(|| {
            self.scopes.report_unknown(&mut self.out, Space::Model, name, name.span);
            let arguments = self.arguments(arguments);
            self.out.node(Kind::Error, arguments, span)
        })]
    }

    pub(super) fn single_valued_call(&mut self, call: &'a Expr) -> NodeId {
        match self.values(call)[..] {
            [one] => one,
            ref others => {
                let text = format!("this gives {} values", others.len());
                self.out.fail(Code::WrongUse, "one value is needed here".into(), call.span, &text)
            }
        }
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
            if !arguments.iter().any(|&id| matches!(self.out.flat.nodes[id].kind, Kind::Error)) {
                self.out.miscount(name, "input", inputs, arguments.len(), span);
            }
            return None;
        }
        if values.len() > statics {
            self.out.miscount(name, "static parameter", statics, values.len(), span);
            return None;
        }
        values.resize(statics, None);
        if self.active.contains(&std::ptr::from_ref(model)) {
            let recursion = Diagnostic::new(Code::Recursion, format!("`{name}` calls itself"))
                .note("every call is expanded before the program runs, so this would never end")
                .help(
                    "repeat it with an `array` loop, or carry a value to the next instant with `$`",
                );
            self.out.report(recursion, span, "this call is inside it");
            return None;
        }
        if self.active.len() >= limits::CALL_DEPTH {
            let message = format!("calls are nested more than {} deep", limits::CALL_DEPTH);
            self.out.fail(Code::Limit, message, span, "this call goes too deep");
            return None;
        }
        self.out.afford(1, span).then_some(())?;
        let ports = self.instantiate(model, declared_in, values, Role::Argument, span);
        for (input, argument) in ports.inputs.into_iter().zip(arguments) {
            self.out.define(input, argument, self.out.flat.nodes[argument].origin.span);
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
            Instance { process: model.name.text.as_str().into(), call: self.out.origin(call) };
        let caller =
            std::mem::replace(&mut self.out.instance, self.out.flat.instances.push(instance));
        self.active.insert(model);
        // The interface may use the types and constants of the body's `where`.
        let (body, locals) = match model.body.as_ref().map(|body| (body, &body.kind)) {
            Some((_, ProcessKind::Where(inner, locals))) => (Some(&**inner), locals.as_slice()),
            other => (other.map(|(body, _)| body), &[][..]),
        };
        let scope = self.scopes.add(Some(declared_in));
        let ports = self.within(scope, |this| {
            this.bind_parameters(model, parameters, call);
            this.declare_static(locals);
            let inputs = model.inputs.iter().flat_map(|s| this.signals(s, input_role)).collect();
            let outputs = model.outputs.iter().flat_map(|s| this.signals(s, Role::Plain)).collect();
            let ports = Ports { inputs, outputs };
            model.spec.iter().for_each(|spec| this.process(spec));
            if model.is_function || (body.is_none() && model.spec.is_empty()) {
                let all = ports.inputs.iter().chain(&ports.outputs);
                let all = all.map(|&var| this.out.read(var, model.name.span)).collect();
                this.out.constrain(Rule::Function, all, model.name.span);
            }
            match body {
                Some(body) => this.body(model, body, locals),
                None => externals::define_outputs(&mut this.out, model, &ports),
            }
            ports
        });
        self.active.remove(&std::ptr::from_ref(model));
        self.out.instance = caller;
        ports
    }

    fn body(&mut self, model: &'a Model, body: &'a Process, locals: &'a [Declaration]) {
        let mark = self.out.mark();
        self.declare_signals(locals);
        self.process(body);
        let remembers = |id: &NodeId| {
            use Kind::{Cell, Delay, Latest, Window};
            matches!(self.out.flat.nodes[*id].kind, Delay(..) | Window(..) | Cell(_) | Latest(_))
        };
        if let Some(id) =
            model.is_function.then(|| self.out.nodes_since(mark).find(remembers)).flatten()
        {
            let message = format!("the function `{}` has a memory", model.name.text);
            let stateful =
                Diagnostic::new(Code::WrongUse, message).help("declare it as a `process`");
            let origin = self.out.flat.nodes[id].origin;
            self.out.diagnostics.push(self.out.flat.blame(
                stateful,
                origin,
                "this remembers past values",
            ));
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
        let missing = match self.out.instance.0 {
            0 => missing
                .help(format!("pass `--set {text}=VALUE`, or give a default: `{text} = VALUE`")),
            _ => missing
                .label(call, "this call gives none")
                .help("give it in the braces of the call"),
        };
        self.out.report(missing, *span, "declared here");
    }

    /// `None` if there is no built-in function of this name.
    fn built_in_call(&mut self, name: &str, args: &'a [Expr], span: Span) -> Option<NodeId> {
        if let Some(&(_, least, most)) = TIMED.iter().find(|(known, ..)| *known == name) {
            if !(least..=most).contains(&args.len()) {
                return Some(self.out.miscount(
                    name,
                    "argument",
                    args.len().clamp(least, most),
                    args.len(),
                    span,
                ));
            }
            let node = self.timed_call(name, args, span);
            return Some(node.unwrap_or_else(|| self.out.node(Kind::Error, vec![], span)));
        }
        let (kind, arity) = if name == "sign" { (Kind::If, 1) } else { builtins::function(name)? };
        let args = self.arguments(args);
        Some(match args[..] {
            [x] if name == "sign" => builtins::sign(&mut self.out, x, span),
            _ if args.len() == arity => self.out.apply(kind, args, span),
            _ => self.out.miscount(name, "argument", arity, args.len(), span),
        })
    }

    fn timed_call(&mut self, name: &str, args: &'a [Expr], span: Span) -> Option<NodeId> {
        if name == "period" {
            let period = self.duration(&args[0], "a period", f64::MIN_POSITIVE)?;
            let phase =
                args.get(1).map_or(Some(0.0), |phase| self.duration(phase, "a phase", 0.0))?;
            return Some(self.out.timed(Timed::Period(period, phase), vec![], span));
        }
        let mut operand = self.expr(&args[0]);
        let timed = match (name, args.get(1)) {
            ("last", Some(init)) => Timed::Last(Some(self.value(init, "an initial value")?)),
            ("last", None) => Timed::Last(None),
            ("hold", Some(init)) => Timed::Hold(self.value(init, "an initial value")?),
            ("timer", Some(eps)) => {
                Timed::Timer(self.integer(eps, "the number of ε")?.clamp(-1 << 40, 1 << 40))
            }
            ("timer", None) => Timed::Timer(0),
            ("sweep", _) => Timed::Sweep,
            _ => Timed::Up,
        };
        if name == "down" {
            operand = self.out.apply(Kind::Unary(Unary::Negate), vec![operand], args[0].span);
        }
        Some(self.out.timed(timed, vec![operand], span))
    }

    fn duration(&mut self, expr: &'a Expr, role: &str, least: f64) -> Option<f64> {
        let duration = self.value(expr, role)?.as_real().filter(|d| *d >= least && d.is_finite());
        if duration.is_none() {
            let bound = if least > 0.0 { "above zero" } else { "of zero or more" };
            let message = format!("{role} must be a finite number {bound}");
            self.out.report(Diagnostic::new(Code::BadSize, message), expr.span, "this is not");
        }
        duration
    }
}
