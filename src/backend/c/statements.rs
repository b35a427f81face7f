//! The source file: the reset, the step, and the parts that a large step is cut into.

use std::fmt::Write;

use epsig_lang::kernel::ExternalId;
use epsig_lang::{Scalar, deep};
use rustc_hash::{FxHashMap, FxHashSet};

use super::names::{Home, Named};
use super::{Writer, helpers, string_literal};
use crate::backend::externals::returned;
use crate::step::{Access, Expr, Place, RoutineId, Stmt, VarId, walk};

const NO_FUSING: &str = "\
/* A fused multiply-add would round differently from the simulation. */
#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#elif defined(__GNUC__) && !defined(__STRICT_ANSI__) && defined(__FP_FAST_FMA)
#pragma GCC optimize(\"fp-contract=off\")
#endif
";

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
    role: Role,
}

/// What a routine is to the C around it.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Part,
    Step(&'static str),
    /// These run between instants, and cannot fail.
    Show,
    /// With whether the process has any use for it.
    Solve(&'static str, bool),
}

impl Body {
    fn line(&mut self, line: &str) {
        _ = writeln!(self.text, "{:1$}{line}", "", 4 * self.depth);
    }
}

impl Writer<'_> {
    pub(super) fn source(&mut self) -> String {
        let (tables, functions) = self.definitions("");
        let helpers: String =
            self.helpers.iter().map(|&helper| helpers::definition(helper)).collect();
        let includes = format!(
            "#include \"{}.h\"\n\n#include <math.h>\n#include <string.h>\n",
            self.names.prefix
        );
        let sections = [self.banner(), includes, NO_FUSING.to_owned(), helpers, tables, functions];
        sections.into_iter().filter(|section| !section.is_empty()).collect::<Vec<_>>().join("\n")
    }

    pub(super) fn declaration(&self, id: VarId) -> String {
        let var = &self.input.program.vars[id];
        let ty = if var.holds_fault {
            format!("{}_status", self.names.prefix)
        } else {
            self.names.scalar(var.ty).to_owned()
        };
        let len = if var.dims.is_empty() { String::new() } else { format!("[{}]", var.len()) };
        format!("{ty} {}{len}", self.names.vars[&id].name)
    }

    fn initialiser(&self, id: VarId) -> String {
        let var = &self.input.program.vars[id];
        let values: Vec<String> = var.init.iter().map(|&bits| self.literal(var.ty, bits)).collect();
        let lines: Vec<String> = values.chunks(8).map(|line| line.join(", ")).collect();
        if lines.len() == 1 {
            format!("{{{}}}", lines[0])
        } else {
            format!("{{\n    {}\n}}", lines.join(",\n    "))
        }
    }

    /// The constant tables, then the functions, the public ones marked with `linkage`.
    pub(super) fn definitions(&mut self, linkage: &str) -> (String, String) {
        let (program, prefix) = (self.input.program, self.names.prefix.clone());
        let mut tables = String::new();
        for id in self.names.living_in(Home::Constant) {
            _ = writeln!(
                tables,
                "static const {} = {};",
                self.declaration(id),
                self.initialiser(id)
            );
        }
        let (linkage, name) =
            if self.input.hosted.is_some() { ("static ", "clear") } else { (linkage, "reset") };
        let mut reset = format!(
            "{linkage}void {prefix}_{name}({prefix}_state *state)\n{{\n    memset(state, 0, sizeof *state);\n"
        );
        for id in self
            .names
            .living_in(Home::State)
            .into_iter()
            .filter(|&id| program.vars[id].init.iter().any(|&bits| bits != 0))
        {
            let (var, name) = (&program.vars[id], self.variable(id));
            let first = self.literal(var.ty, var.init[0]);
            _ = if var.dims.is_empty() {
                writeln!(reset, "    {name} = {first};")
            } else if var.init.iter().all(|&bits| bits == var.init[0]) {
                writeln!(
                    reset,
                    "    for (int32_t i = 0; i < {}; i++) {name}[i] = {first};",
                    var.len()
                )
            } else {
                let table = self
                    .names
                    .globals
                    .take(&format!("{prefix}_{}_init", self.names.vars[&id].name));
                _ = writeln!(
                    tables,
                    "static const {} {table}[{}] = {};",
                    self.names.scalar(var.ty),
                    var.len(),
                    self.initialiser(id)
                );
                writeln!(reset, "    memcpy({name}, {table}, sizeof {table});")
            };
        }
        let mut functions = reset + "}\n";
        for id in program.routines.ids() {
            functions.extend(self.routine(id, linkage).map(|routine| format!("\n{routine}")));
        }
        functions.extend(self.input.hosted.map(|hosted| self.timed_definitions(hosted)));
        if functions.contains("strings_[") {
            let strings: Vec<String> =
                self.input.kernel.strings.iter().map(|text| string_literal(text)).collect();
            _ = writeln!(
                tables,
                "static const char *const {prefix}_strings_[] = {{{}}};",
                strings.join(", ")
            );
        }
        if program.routines.ids().any(|id| self.role(id) == Role::Part) {
            let members = self
                .names
                .living_in(Home::Work)
                .into_iter()
                .map(|id| format!("    {};\n", self.declaration(id)));
            _ = write!(
                tables,
                "\n/* What the parts of the step share within one instant. */\ntypedef struct {{\n{}}} {prefix}_work;\n",
                super::header::or_unused(members.collect())
            );
            _ = write!(
                tables,
                "\n/* Kept apart, the parts compile in time that is linear in their number. */\n#ifdef __GNUC__\n#define {prefix}_PART __attribute__((noinline)) static\n#else\n#define {prefix}_PART static\n#endif\n"
            );
        }
        (tables, functions)
    }

    fn role(&self, id: RoutineId) -> Role {
        match self.input.hosted {
            None if id == self.input.entry => Role::Step("step"),
            Some(hosted) if id == hosted.step => Role::Step("react"),
            Some(hosted) if id == hosted.observe => Role::Show,
            Some(hosted) if id == hosted.derivatives => {
                Role::Solve("flow", !hosted.states.is_empty())
            }
            Some(hosted) if id == hosted.guards => Role::Solve("watch", !hosted.watched.is_empty()),
            _ => Role::Part,
        }
    }

    fn routine(&mut self, id: RoutineId, linkage: &str) -> Option<String> {
        let (program, prefix) = (self.input.program, self.names.prefix.clone());
        let (block, role) = (&program.routines[id].body, self.role(id));
        let mut body = Body { text: String::new(), depth: 1, locals: Locals::default(), role };
        body.locals.find(block, &mut vec![], self);
        for (&var, path) in &body.locals.paths {
            body.locals.before.entry(path[path.len() - 1].1).or_default().push(var);
        }
        let (mut homes, mut runs) = (FxHashSet::default(), false);
        walk(block, &mut |stmt| {
            runs |= matches!(stmt, Stmt::Run(_));
            stmt.vars(&mut |var, _| {
                _ = homes.insert(match self.names.vars[&var].home {
                    Home::Scratch => Home::State as usize,
                    home => home as usize,
                })
            });
        });
        let parameters = [
            ("state", Home::State),
            ("in", Home::Input),
            ("out", Home::Output),
            ("work", Home::Work),
        ];
        let (head, count) = match role {
            Role::Part => (format!("{prefix}_PART {prefix}_status {prefix}_part_{}", id.0), 4),
            Role::Step(name) => (format!("{linkage}{prefix}_status {prefix}_{name}"), 3),
            Role::Show => (format!("static void {prefix}_show"), 3),
            Role::Solve(name, is_used) => {
                (is_used.then(|| format!("static void {prefix}_{name}"))?, 2)
            }
        };
        for (name, home) in &parameters[..count] {
            if !runs && !homes.contains(&(*home as usize)) {
                body.line(&format!("(void){name};"));
            }
        }
        let can_fail = matches!(role, Role::Part | Role::Step(_));
        if runs && can_fail {
            body.line(&format!("{prefix}_status status;"));
        }
        if runs && role != Role::Part {
            body.line(&format!("{prefix}_work work[1];"));
        }
        self.block(block, &mut body);
        if can_fail {
            body.line(&format!("return {prefix}_OK;"));
        }
        let interface = ["$_state *state", "const $_inputs *in", "$_outputs *out", "$_work *work"];
        Some(format!(
            "{head}({})\n{{\n{}}}\n",
            interface[..count].join(", ").replace('$', &prefix),
            body.text
        ))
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
            Stmt::Run(id) if matches!(body.role, Role::Show | Role::Solve(..)) => {
                let out = if body.role == Role::Show { "out" } else { "NULL" };
                format!("{}_part_{}(state, in, {out}, work);", self.names.prefix, id.0)
            }
            Stmt::Run(id) => format!(
                "if ((status = {0}_part_{1}(state, in, out, work)) != {0}_OK) return status;",
                self.names.prefix, id.0
            ),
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
