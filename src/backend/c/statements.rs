//! The body of one function, with each local declared where it is first needed.

use std::fmt::Write;

use epsig_lang::kernel::ExternalId;
use epsig_lang::{Scalar, deep};
use rustc_hash::FxHashMap;

use super::expressions::Expressions;
use super::names::{COPY_INDEX, Home, Names};
use super::unit::Unit;
use crate::backend::prototypes::returned;
use crate::step::{Access, Expr, Place, Stmt, VarId};

/// Where a routine's locals are declared: each before the first statement that uses it, in the
/// innermost block that holds all its uses.
#[derive(Default)]
struct Locals {
    /// The statements, from the outermost in, that hold the first use and all the others.
    paths: FxHashMap<VarId, Vec<(*const Stmt, *const Stmt)>>,
    writes: FxHashMap<VarId, u32>,
    before: FxHashMap<*const Stmt, Vec<VarId>>,
}

impl Locals {
    fn of(block: &[Stmt], names: &Names) -> Locals {
        let mut locals = Locals::default();
        locals.find(block, &mut vec![], names);
        for (&var, path) in &locals.paths {
            locals.before.entry(path[path.len() - 1].1).or_default().push(var);
        }
        locals
    }

    /// The path holds, at each depth, the first statement of the block and the current one.
    fn find(&mut self, block: &[Stmt], path: &mut Vec<(*const Stmt, *const Stmt)>, names: &Names) {
        for stmt in block {
            path.push((block.as_ptr(), stmt));
            stmt.vars(&mut |var, access| {
                if names.vars[&var].home == Home::Local {
                    *self.writes.entry(var).or_default() += u32::from(access == Access::Write);
                    let first = self.paths.entry(var).or_insert_with(|| path.clone());
                    first
                        .truncate(first.iter().zip(&*path).take_while(|(a, b)| a.0 == b.0).count());
                }
            });
            stmt.blocks().for_each(|inner| deep(|| self.find(inner, path, names)));
            path.pop();
        }
    }
}

/// What a function does about a fault.
#[derive(Clone, Copy, PartialEq)]
pub enum Faults {
    /// It gives a status.
    Returned,
    /// It runs between instants, where nothing fails.
    Impossible,
}

/// The lines between the braces of a function.
pub fn body(exprs: Expressions, block: &[Stmt], faults: Faults) -> String {
    let unit = exprs.unit;
    let locals = Locals::of(block, &unit.names);
    let mut body = Body { unit, exprs, faults, locals, text: String::new(), depth: 1 };
    body.block(block);
    if faults == Faults::Returned {
        body.line(&format!("return {}_OK;", unit.names.prefix));
    }
    body.text
}

struct Body<'a> {
    unit: &'a Unit<'a>,
    exprs: Expressions<'a>,
    faults: Faults,
    locals: Locals,
    text: String,
    depth: usize,
}

impl Body<'_> {
    fn line(&mut self, line: &str) {
        _ = writeln!(self.text, "{:1$}{line}", "", 4 * self.depth);
    }

    fn block(&mut self, block: &[Stmt]) {
        for stmt in block {
            let mut declared =
                self.locals.before.remove(&std::ptr::from_ref(stmt)).unwrap_or_default();
            declared.sort_unstable();
            let own = match stmt {
                Stmt::Assign(Place { var, index: None, .. }, _) | Stmt::For(var, ..) => {
                    declared.iter().position(|other| other == var)
                }
                _ => None,
            };
            let own = own.map(|k| declared.remove(k));
            for id in declared {
                let var = &self.unit.input.program.vars[id];
                let zero = if var.holds_fault {
                    self.exprs.expr(&Expr::SUCCESS)
                } else {
                    self.unit.literal(var.ty, 0)
                };
                // An array that this very statement fills needs no clearing.
                let start = match (var.dims.is_empty(), stmt) {
                    (true, _) => format!(" = {zero}"),
                    (false, Stmt::If(..) | Stmt::Switch(..)) => format!(" = {{{zero}}}"),
                    (false, _) => String::new(),
                };
                self.line(&format!("{}{start};", self.unit.declaration(id)));
            }
            deep(|| self.statement(stmt, own));
        }
    }

    fn nested(&mut self, block: &[Stmt]) {
        self.depth += 1;
        self.block(block);
        self.depth -= 1;
    }

    fn assignment(&mut self, to: &Place, value: &Expr) -> String {
        let value = self.exprs.expr(value);
        let value = if self.unit.names.vars[&to.var].home == Home::Output {
            self.unit.as_text(to.ty, value)
        } else {
            value
        };
        format!("{} = {value};", self.exprs.place(to))
    }

    /// `declared` is the variable that the statement itself declares.
    fn statement(&mut self, stmt: &Stmt, declared: Option<VarId>) {
        let line = match stmt {
            Stmt::Assign(to, value) => match declared {
                Some(var) => {
                    let fixed = if self.locals.writes[&var] == 1 { "const " } else { "" };
                    format!("{fixed}{} = {};", self.unit.declaration(var), self.exprs.expr(value))
                }
                None => self.assignment(to, value),
            },
            Stmt::Copy(to, from, len) if self.unit.is_flat(to) && self.unit.is_flat(from) => {
                format!(
                    "memcpy(&{}, &{}, {len} * sizeof({}));",
                    self.exprs.place(to),
                    self.exprs.place(from),
                    self.unit.names.scalar(to.ty)
                )
            }
            Stmt::Copy(to, from, len) => {
                let index = Expr::Load(Place { var: COPY_INDEX, ty: Scalar::Integer, index: None });
                let [to, from] = [to, from].map(|place| place.offset(index.clone()));
                format!(
                    "for (int32_t i_ = 0; i_ < {len}; i_++) {}",
                    self.assignment(&to, &Expr::Load(from))
                )
            }
            Stmt::If(test, yes, no) => match (&yes[..], &no[..]) {
                ([Stmt::Fail(fault)], []) => {
                    format!("if ({}) return {};", self.exprs.expr(test), self.exprs.expr(fault))
                }
                _ => {
                    let (test, yes, no) = if yes.is_empty() {
                        (!test.clone(), no, yes)
                    } else {
                        (test.clone(), yes, no)
                    };
                    let test = self.exprs.expr(&test);
                    self.line(&format!("if ({test}) {{"));
                    self.nested(yes);
                    if !no.is_empty() {
                        self.line("} else {");
                        self.nested(no);
                    }
                    "}".to_owned()
                }
            },
            Stmt::Switch(subject, cases, otherwise) => {
                let value = self.exprs.expr(subject);
                self.line(&format!("switch ({value}) {{"));
                let labels = cases.iter().map(|(bits, block)| (Some(*bits), block));
                for (bits, block) in labels.chain([(None, otherwise)]) {
                    let label =
                        bits.map(|bits| format!("case {}", self.unit.literal(subject.ty(), bits)));
                    self.line(&format!("{}: {{", label.as_deref().unwrap_or("default")));
                    self.nested(block);
                    self.line("    break;");
                    self.line("}");
                }
                "}".to_owned()
            }
            Stmt::For(index, count, inner) => {
                let (name, ty) =
                    (self.exprs.variable(*index), if declared.is_some() { "int32_t " } else { "" });
                self.line(&format!("for ({ty}{name} = 0; {name} < {count}; {name}++) {{"));
                self.nested(inner);
                "}".to_owned()
            }
            Stmt::Fail(fault) => format!("return {};", self.exprs.expr(fault)),
            Stmt::Call(external, inputs, outputs) => self.external_call(*external, inputs, outputs),
            Stmt::Run(id) => {
                let Names { prefix, parts, frame, .. } = &self.unit.names;
                match self.faults {
                    Faults::Returned => format!(
                        "if ((status = {}({frame})) != {prefix}_OK) return status;",
                        parts[*id]
                    ),
                    Faults::Impossible => format!("{}({frame});", parts[*id]),
                }
            }
        };
        self.line(&line);
    }

    fn external_call(
        &mut self,
        external: ExternalId,
        inputs: &[VarId],
        outputs: &[VarId],
    ) -> String {
        let (model, vars) =
            (&self.unit.input.kernel.externals[external], &self.unit.input.program.vars);
        let mut arguments: Vec<String> = inputs
            .iter()
            .map(|&var| self.unit.as_text(vars[var].ty, self.exprs.variable(var)))
            .collect();
        if returned(model).is_some() {
            return format!(
                "{0} = {1}({2}); (void){0};",
                self.exprs.variable(outputs[0]),
                model.name,
                arguments.join(", ")
            );
        }
        arguments.extend(outputs.iter().map(|&var| {
            format!(
                "{}{}",
                if vars[var].dims.is_empty() { "&" } else { "" },
                self.exprs.variable(var)
            )
        }));
        format!("{}({});", model.name, arguments.join(", "))
    }
}
