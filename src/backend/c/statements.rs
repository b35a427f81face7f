//! The body of one function, with each local declared where it is first needed.

use std::fmt::Write;

use epsig_lang::kernel::ExternalId;
use epsig_lang::{Scalar, deep};
use rustc_hash::FxHashMap;

use super::Writer;
use super::names::{Home, Named, Names};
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
    /// The path holds, at each depth, the first statement of the block and the current one.
    fn find(
        &mut self,
        block: &[Stmt],
        path: &mut Vec<(*const Stmt, *const Stmt)>,
        writer: &Writer,
    ) {
        for stmt in block {
            path.push((block.as_ptr(), stmt));
            stmt.vars(&mut |var, access| {
                if writer.names.vars[&var].home == Home::Local {
                    *self.writes.entry(var).or_default() += u32::from(access == Access::Write);
                    let first = self.paths.entry(var).or_insert_with(|| path.clone());
                    first
                        .truncate(first.iter().zip(&*path).take_while(|(a, b)| a.0 == b.0).count());
                }
            });
            stmt.blocks().for_each(|inner| deep(|| self.find(inner, path, writer)));
            path.pop();
        }
    }
}

struct Body {
    text: String,
    depth: usize,
    locals: Locals,
    can_fail: bool,
}

impl Body {
    fn line(&mut self, line: &str) {
        _ = writeln!(self.text, "{:1$}{line}", "", 4 * self.depth);
    }
}

impl Writer<'_> {
    pub(super) fn body(&mut self, block: &[Stmt], can_fail: bool) -> String {
        let mut body = Body { text: String::new(), depth: 1, locals: Locals::default(), can_fail };
        body.locals.find(block, &mut vec![], self);
        for (&var, path) in &body.locals.paths {
            body.locals.before.entry(path[path.len() - 1].1).or_default().push(var);
        }
        self.block(block, &mut body);
        if can_fail {
            body.line(&format!("return {}_OK;", self.names.prefix));
        }
        body.text
    }

    fn block(&mut self, block: &[Stmt], body: &mut Body) {
        for stmt in block {
            let mut declared =
                body.locals.before.remove(&std::ptr::from_ref(stmt)).unwrap_or_default();
            declared.sort_unstable();
            let own = match stmt {
                Stmt::Assign(Place { var, index: None, .. }, _) | Stmt::For(var, ..) => {
                    declared.iter().position(|other| other == var)
                }
                _ => None,
            };
            let own = own.map(|k| declared.remove(k));
            for id in declared {
                let var = &self.input.program.vars[id];
                let zero = if var.holds_fault {
                    self.expr(&Expr::SUCCESS)
                } else {
                    self.literal(var.ty, 0)
                };
                // An array that this very statement fills needs no clearing.
                let start = match (var.dims.is_empty(), stmt) {
                    (true, _) => format!(" = {zero}"),
                    (false, Stmt::If(..) | Stmt::Switch(..)) => format!(" = {{{zero}}}"),
                    (false, _) => String::new(),
                };
                body.line(&format!("{}{start};", self.declaration(id)));
            }
            deep(|| self.statement(stmt, own, body));
        }
    }

    fn nested(&mut self, block: &[Stmt], body: &mut Body) {
        body.depth += 1;
        self.block(block, body);
        body.depth -= 1;
    }

    /// Outside the step, a string is its text rather than its number.
    fn as_text(&self, ty: Scalar, value: String) -> String {
        if ty == Scalar::String {
            format!("{}_strings_[{value}]", self.names.prefix)
        } else {
            value
        }
    }

    fn assignment(&mut self, to: &Place, value: &Expr) -> String {
        let value = self.expr(value);
        let value = if self.names.vars[&to.var].home == Home::Output {
            self.as_text(to.ty, value)
        } else {
            value
        };
        format!("{} = {value};", self.place(to))
    }

    /// `declared` is the variable that the statement itself declares.
    fn statement(&mut self, stmt: &Stmt, declared: Option<VarId>, body: &mut Body) {
        let line = match stmt {
            Stmt::Assign(to, value) => match declared {
                Some(var) => {
                    let fixed = if body.locals.writes[&var] == 1 { "const " } else { "" };
                    format!("{fixed}{} = {};", self.declaration(var), self.expr(value))
                }
                None => self.assignment(to, value),
            },
            Stmt::Copy(to, from, len) if self.is_flat(to) && self.is_flat(from) => {
                format!(
                    "memcpy(&{}, &{}, {len} * sizeof({}));",
                    self.place(to),
                    self.place(from),
                    self.names.scalar(to.ty)
                )
            }
            Stmt::Copy(to, from, len) => {
                // The name is reserved, and no variable has this number.
                let var = VarId(u32::MAX);
                self.names
                    .vars
                    .insert(var, Named { home: Home::Local, name: "i_".to_owned(), path: vec![] });
                let index = Expr::Load(Place { var, ty: Scalar::Integer, index: None });
                let [to, from] = [to, from].map(|place| place.offset(index.clone()));
                format!(
                    "for (int32_t i_ = 0; i_ < {len}; i_++) {}",
                    self.assignment(&to, &Expr::Load(from))
                )
            }
            Stmt::If(test, yes, no) => match (&yes[..], &no[..]) {
                ([Stmt::Fail(fault)], []) => {
                    format!("if ({}) return {};", self.expr(test), self.expr(fault))
                }
                _ => {
                    let (test, yes, no) = if yes.is_empty() {
                        (!test.clone(), no, yes)
                    } else {
                        (test.clone(), yes, no)
                    };
                    body.line(&format!("if ({}) {{", self.expr(&test)));
                    self.nested(yes, body);
                    if !no.is_empty() {
                        body.line("} else {");
                        self.nested(no, body);
                    }
                    "}".to_owned()
                }
            },
            Stmt::Switch(subject, cases, otherwise) => {
                body.line(&format!("switch ({}) {{", self.expr(subject)));
                let labels = cases.iter().map(|(bits, block)| (Some(*bits), block));
                for (bits, block) in labels.chain([(None, otherwise)]) {
                    let label =
                        bits.map(|bits| format!("case {}", self.literal(subject.ty(), bits)));
                    body.line(&format!("{}: {{", label.as_deref().unwrap_or("default")));
                    self.nested(block, body);
                    body.line("    break;");
                    body.line("}");
                }
                "}".to_owned()
            }
            Stmt::For(index, count, inner) => {
                let (name, ty) =
                    (self.variable(*index), if declared.is_some() { "int32_t " } else { "" });
                body.line(&format!("for ({ty}{name} = 0; {name} < {count}; {name}++) {{"));
                self.nested(inner, body);
                "}".to_owned()
            }
            Stmt::Fail(fault) => format!("return {};", self.expr(fault)),
            Stmt::Call(external, inputs, outputs) => self.external_call(*external, inputs, outputs),
            Stmt::Run(id) => {
                let Names { prefix, parts, frame, .. } = &self.names;
                match body.can_fail {
                    true => format!(
                        "if ((status = {}({frame})) != {prefix}_OK) return status;",
                        parts[*id]
                    ),
                    false => format!("{}({frame});", parts[*id]),
                }
            }
        };
        body.line(&line);
    }

    fn external_call(
        &mut self,
        external: ExternalId,
        inputs: &[VarId],
        outputs: &[VarId],
    ) -> String {
        let (model, vars) = (&self.input.kernel.externals[external], &self.input.program.vars);
        let mut arguments: Vec<String> =
            inputs.iter().map(|&var| self.as_text(vars[var].ty, self.variable(var))).collect();
        if returned(model).is_some() {
            return format!(
                "{0} = {1}({2}); (void){0};",
                self.variable(outputs[0]),
                model.name,
                arguments.join(", ")
            );
        }
        arguments.extend(outputs.iter().map(|&var| {
            format!("{}{}", if vars[var].dims.is_empty() { "&" } else { "" }, self.variable(var))
        }));
        format!("{}({});", model.name, arguments.join(", "))
    }
}
