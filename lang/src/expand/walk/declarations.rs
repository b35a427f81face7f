//! Declarations: signals, constants, types and modules.

use super::Expander;
use crate::expand::scope::{Binding, ScopeId, Space};
use crate::flat::{Kind, Role, VarId};
use crate::syntax::ast::{Declaration, Expr, Name, Signals, TypeExpr, TypeKind};
use crate::value::Value;
use crate::{Code, Diagnostic, Field, Scalar, Span, Type};

impl<'a> Expander<'a> {
    /// Declares everything in the current scope.
    pub(super) fn declare(&mut self, declarations: &'a [Declaration]) {
        self.declare_static(declarations);
        self.declare_signals(declarations);
    }

    /// Declares everything but the signals.
    pub(super) fn declare_static(&mut self, declarations: &'a [Declaration]) {
        let mut pending = vec![];
        for declaration in declarations {
            match declaration {
                Declaration::Constants(Signals { ty, names }) => {
                    for (name, value) in names {
                        let binding = match value {
                            Some(value) => Binding::PendingConstant(ty.as_ref(), value),
                            None => self.valueless(name),
                        };
                        self.bind(Space::Value, name, binding);
                        pending.push((Space::Value, name));
                    }
                }
                Declaration::Types(types) => {
                    for (name, ty) in types {
                        self.bind(Space::Type, name, Binding::PendingType(ty));
                        pending.push((Space::Type, name));
                    }
                }
                Declaration::Model(model) => {
                    self.bind(Space::Model, &model.name, Binding::Model(model))
                }
                Declaration::Module(name, inside) => {
                    self.bind(Space::Module, name, Binding::Module(inside));
                }
                _ => {}
            }
        }
        for declaration in declarations {
            if let Declaration::Use(modules) = declaration {
                for name in modules {
                    let module = self.module(name);
                    self.scopes.import(module);
                }
            }
        }
        for (space, name) in pending {
            self.resolve(space, name);
        }
    }

    fn valueless(&mut self, name: &Name) -> Binding<'a> {
        let cure = format!("give it a value, as in `{} = 1`", name.text);
        let missing = crate::syntax::unsupported("external constants", &cure, name.span);
        self.out.report(missing, name.span, "");
        Binding::Broken
    }

    pub(super) fn declare_signals(&mut self, declarations: &'a [Declaration]) {
        for declaration in declarations {
            match declaration {
                Declaration::Signals(signals) => drop(self.signals(signals, Role::Plain)),
                Declaration::State(signals) => drop(self.signals(signals, Role::State)),
                _ => {}
            }
        }
        for declaration in declarations {
            let Declaration::Shared(Signals { ty, names }) = declaration else { continue };
            let ty = ty.as_ref().and_then(|ty| self.ty(ty, None));
            for (name, init) in names {
                let known = match self.scopes.find(Space::Value, &name.text) {
                    Some((scope, Binding::Signal(var))) => {
                        scope == self.scopes.current
                            || self.out.flat.vars[var].origin.instance == self.out.instance
                    }
                    _ => false,
                };
                if !known {
                    self.signal(name, ty.clone(), init.as_ref(), Role::Plain);
                }
            }
        }
    }

    pub(super) fn signals(&mut self, signals: &'a Signals, role: Role) -> Vec<VarId> {
        let ty = signals.ty.as_ref().and_then(|ty| self.ty(ty, None));
        let names = signals.names.iter();
        names.map(|(name, init)| self.signal(name, ty.clone(), init.as_ref(), role)).collect()
    }

    fn signal(
        &mut self,
        name: &'a Name,
        ty: Option<Type>,
        init: Option<&'a Expr>,
        role: Role,
    ) -> VarId {
        let var = self.out.var(Some(&name.text), name.span);
        self.out.flat.vars[var].init = init.and_then(|init| self.value(init, "an initial value"));
        self.out.flat.vars[var].declared = ty;
        self.out.flat.vars[var].role = role;
        self.bind(Space::Value, name, Binding::Signal(var));
        var
    }

    /// The scope of a module, which is made when it is first used.
    pub(super) fn module(&mut self, name: &'a Name) -> Option<ScopeId> {
        if let Some(&scope) = self.scopes.modules.get(name.text.as_str()) {
            return Some(scope);
        }
        let (outer, inside) = match self.scopes.find(Space::Module, &name.text) {
            Some((outer, Binding::Module(inside))) => (outer, inside),
            _ => {
                let file = self.program.modules.get(&name.text).map_or(&[][..], Vec::as_slice);
                let outer = self.scopes.add(None);
                self.scopes.modules.insert(&name.text, outer);
                self.within(outer, |this| this.declare_static(file));
                let inside = file.iter().find_map(|declaration| match declaration {
                    Declaration::Module(found, inside) if found.text == name.text => Some(inside),
                    _ => None,
                });
                let Some(inside) = inside else {
                    let message = format!("`{0}.sig` does not declare `module {0}`", name.text);
                    self.out.report(
                        Diagnostic::new(Code::ModuleNotFound, message),
                        name.span,
                        "used here",
                    );
                    return Some(outer);
                };
                (outer, inside.as_slice())
            }
        };
        let scope = self.scopes.add(Some(outer));
        self.scopes.modules.insert(&name.text, scope);
        self.within(scope, |this| this.declare_static(inside));
        Some(scope)
    }

    /// Looks a name up, and works out its value or type if that is still to do.
    pub(super) fn resolve(&mut self, space: Space, name: &'a Name) -> Option<Binding<'a>> {
        let (scope, found) = self.scopes.find(space, &name.text)?;
        let done = match found {
            Binding::PendingConstant(ty, value) => {
                self.scopes.rebind(scope, space, &name.text, Binding::InProgress);
                self.within(scope, |this| {
                    let found = this.value(value, "a constant")?;
                    this.typed_value(found, ty, value.span).map(Binding::Constant)
                })
            }
            Binding::PendingType(ty) => {
                self.scopes.rebind(scope, space, &name.text, Binding::InProgress);
                self.within(scope, |this| this.ty(ty, Some(&name.text))).map(Binding::Type)
            }
            Binding::InProgress => {
                let message = format!("`{}` is defined in terms of itself", name.text);
                self.out.report(Diagnostic::new(Code::Recursion, message), name.span, "used here");
                return Some(Binding::Broken);
            }
            found => return Some(found),
        };
        let done = done.unwrap_or(Binding::Broken);
        self.scopes.rebind(scope, space, &name.text, done.clone());
        Some(done)
    }

    /// `value` in its declared type, if it has one.
    pub(super) fn typed_value(
        &mut self,
        value: Value,
        ty: Option<&'a TypeExpr>,
        span: Span,
    ) -> Option<Value> {
        let Some(declared) = ty else { return Some(value) };
        let ty = self.ty(declared, None)?;
        self.out.afford(ty.size() as usize / 16, span).then_some(())?;
        let converted = value.to(&ty, &self.out.flat.enums);
        if converted.is_none() {
            let ty = ty.show(&self.out.flat.enums.all);
            let misfit =
                Diagnostic::new(Code::TypeMismatch, format!("this value does not fit `{ty}`"))
                    .label(span, "this value")
                    .label(declared.span, "the declared type");
            self.out.report(misfit, span, "");
        }
        converted.map(Value::declared)
    }

    /// The value of a static expression. `role` says why it must be static.
    pub(super) fn value(&mut self, expr: &'a Expr, role: &str) -> Option<Value> {
        let mark = self.out.mark();
        let node = self.expr(expr);
        let value = self.out.flat.constant(node).cloned();
        let broken = self
            .out
            .nodes_since(mark)
            .any(|id| matches!(self.out.flat.nodes[id].kind, Kind::Error));
        if value.is_none() && !broken {
            let reads = |id| !self.out.flat.nodes[id].kind.is_pointwise();
            let text = match self.out.nodes_since(mark).any(reads) {
                true => "this depends on a signal",
                false => "this cannot be worked out",
            };
            let message = format!("{role} must be known before the program runs");
            let help =
                "use literals, constants and static parameters, with operators that suit them";
            self.out.report(
                Diagnostic::new(Code::NotConstant, message).help(help),
                expr.span,
                text,
            );
        }
        if self.out.flat.equations.len() == mark.equations {
            self.out.flat.nodes.truncate(mark.nodes);
        }
        value
    }

    pub(super) fn integer(&mut self, expr: &'a Expr, role: &str) -> Option<i64> {
        let integer = self.value(expr, role)?.as_integer();
        if integer.is_none() {
            let message = format!("{role} must be an integer");
            self.out.report(
                Diagnostic::new(Code::TypeMismatch, message),
                expr.span,
                "not an integer",
            );
        }
        integer
    }

    /// A length of at least `least`, within the limit on arrays.
    pub(super) fn length(&mut self, expr: &'a Expr, role: &str, least: i64) -> Option<u32> {
        let len = self.integer(expr, role)?;
        if len < least {
            let message = format!("{role} must be at least {least}");
            self.out.report(
                Diagnostic::new(Code::BadSize, message),
                expr.span,
                &format!("this is {len}"),
            );
            return None;
        }
        self.out.fits_array(len as u64, expr.span).then_some(len as u32)
    }

    fn ty(&mut self, ty: &'a TypeExpr, name: Option<&str>) -> Option<Type> {
        let found = crate::deep(|| self.unchecked_type(ty, name))?;
        self.out.fits_array(found.size(), ty.span).then_some(found)
    }

    fn unchecked_type(&mut self, ty: &'a TypeExpr, name: Option<&str>) -> Option<Type> {
        match &ty.kind {
            TypeKind::Scalar(scalar) => Some(Type::Scalar(*scalar)),
            TypeKind::Range(scalar, low, high) => {
                let (low, high) = (self.integer(low, "a bound")?, self.integer(high, "a bound")?);
                let (least, most) = scalar.bounds();
                if !scalar.is_integer() || low > high || low < least || high > most {
                    let message =
                        "a range needs an integer type that holds it, and its lower bound first";
                    let text = format!("this is {low} to {high}");
                    self.out.report(Diagnostic::new(Code::BadSize, message), ty.span, &text);
                    return None;
                }
                Some(Type::Range(*scalar, low, high))
            }
            TypeKind::Named(name) => match self.resolve(Space::Type, name) {
                Some(Binding::Type(ty)) => Some(ty),
                Some(_) => None,
                None => {
                    self.scopes.report_unknown(&mut self.out, Space::Type, name, name.span);
                    None
                }
            },
            TypeKind::Array(dims, element) => {
                let mut ty = self.ty(element, None)?;
                for dim in dims.iter().rev() {
                    ty = Type::array(self.length(dim, "the size of an array", 1)?, ty);
                }
                Some(ty)
            }
            TypeKind::Enum(values) => {
                self.distinct(values.iter());
                let values: Vec<String> = values.iter().map(|value| value.text.clone()).collect();
                let unnamed = format!("enum_{}", values[0]);
                Some(Type::Scalar(Scalar::Enum(
                    self.out.flat.enums.intern(name.unwrap_or(&unnamed), values),
                )))
            }
            TypeKind::Struct(groups) => {
                self.distinct(groups.iter().flat_map(|group| &group.names).map(|(name, _)| name));
                let mut fields = vec![];
                for Signals { ty: declared, names } in groups {
                    let Some(declared) = declared else { break };
                    let ty = self.ty(declared, None)?;
                    let field =
                        |(name, _): &(Name, _)| Field { name: name.text.clone(), ty: ty.clone() };
                    fields.extend(names.iter().map(field));
                }
                if fields.is_empty() || groups.iter().any(|group| group.ty.is_none()) {
                    let message = "a `struct` needs at least one field, and a type for each";
                    self.out.report(
                        Diagnostic::new(Code::CannotInfer, message),
                        ty.span,
                        "in this type",
                    );
                    return None;
                }
                Some(Type::Record(fields.into()))
            }
        }
    }

    fn distinct(&mut self, names: impl Iterator<Item = &'a Name>) {
        self.nested(|this| names.for_each(|name| this.bind(Space::Value, name, Binding::Broken)));
    }
}
