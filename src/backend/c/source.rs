//! The source file: the tables, the reset, the step, and the parts that large ones are cut into.

use std::fmt::Write;

use epsig_lang::Scalar;

use super::header::or_unused;
use super::names::{Home, Names};
use super::portability::{NO_FUSING, PRECISION_CHECK};
use super::{Writer, helpers, string_literal};
use crate::step::{RoutineId, Stmt, VarId, walk};

/// The pointers through which a function reaches its variables, with `$` for the prefix.
const POINTERS: [(&str, &str, Home); 4] = [
    ("$_state", "state", Home::State),
    ("const $_inputs", "in", Home::Input),
    ("$_outputs", "out", Home::Output),
    ("$_work", "work", Home::Work),
];

/// A reset of more statements than this is cut into parts, as the step is.
const LONGEST_RESET: usize = 500;
const RESET_PART: usize = 100;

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

impl Writer<'_> {
    pub(super) fn source(&mut self) -> String {
        let (tables, functions) = self.definitions("");
        let helpers: String =
            self.helpers.iter().map(|&helper| helpers::definition(helper)).collect();
        let has_reals = self.has_reals();
        let includes = format!(
            "#include \"{}.h\"\n\n{}#include <math.h>\n#include <string.h>\n{}",
            self.names.prefix,
            if has_reals { "#include <float.h>\n" } else { "" },
            self.undefine_macros()
        );
        let precision = if has_reals { PRECISION_CHECK } else { "" }.to_owned();
        let sections =
            [self.banner(), includes, NO_FUSING.to_owned(), precision, helpers, tables, functions];
        sections.into_iter().filter(|section| !section.is_empty()).collect::<Vec<_>>().join("\n")
    }

    fn has_reals(&self) -> bool {
        self.input.kernel.signals.values().any(|signal| signal.ty == Scalar::Real)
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
        let mut tables = String::new();
        for id in self.names.living_in(Home::Constant) {
            _ = writeln!(
                tables,
                "static const {} = {};",
                self.declaration(id),
                self.initialiser(id)
            );
        }
        let mut functions = self.reset(linkage, &mut tables);
        for id in self.input.program.routines.ids() {
            functions.extend(self.routine(id, linkage).map(|routine| format!("\n{routine}")));
        }
        functions.extend(self.input.hosted.map(|hosted| self.timed_definitions(hosted)));
        if functions.contains("strings_[") {
            let strings: Vec<String> =
                self.input.kernel.strings.iter().map(|text| string_literal(text)).collect();
            _ = writeln!(
                tables,
                "static const char *const {}_strings_[] = {{{}}};",
                self.names.prefix,
                strings.join(", ")
            );
        }
        if self.has_parts() {
            tables += &self.part_declarations();
        }
        (tables, functions)
    }

    fn has_parts(&self) -> bool {
        self.input.program.routines.ids().any(|id| self.role(id) == Role::Part)
    }

    /// gcc reads every member of a structure for each parameter or local that points to it, which
    /// is quadratic. It does not look behind the pointers in the frame, and `noipa` stops it from
    /// turning them back into parameters. The GNU assembler for x86 is quadratic in the jumps of
    /// one section.
    fn part_declarations(&self) -> String {
        let Names { prefix, frame_type, .. } = &self.names;
        let shared = self.names.living_in(Home::Work).into_iter();
        let shared =
            or_unused(shared.map(|id| format!("    {};\n", self.declaration(id))).collect());
        let pointers = POINTERS.map(|(ty, name, _)| format!("    {ty} *{name};\n"));
        let pointers = pointers.concat().replace('$', prefix);
        format!(
            "
/* What the parts of the step share within one instant. */
typedef struct {{
{shared}}} {prefix}_work;

/* All that a part can reach. */
typedef struct {{
{pointers}}} {frame_type};

/* Kept apart, the parts compile in time that is linear in their number. */
#if !defined(__GNUC__)
#define {prefix}_PART(name) static
#elif defined(__clang__) || __GNUC__ < 8
#define {prefix}_PART(name) __attribute__((noinline)) static
#elif defined(__ELF__) && defined(__x86_64__)
#define {prefix}_PART(name) __attribute__((noipa, section(\".text.\" #name))) static
#else
#define {prefix}_PART(name) __attribute__((noipa)) static
#endif
"
        )
    }

    fn part(&self, result: &str, name: &str, body: &str) -> String {
        let Names { prefix, frame, frame_type, .. } = &self.names;
        format!(
            "{prefix}_PART({name})\n{result} {name}(const {frame_type} *{frame})\n{{\n{body}}}\n"
        )
    }

    fn new_frame(&self, pointers: &str) -> String {
        format!(
            "    const {} {}[1] = {{{{{pointers}}}}};\n",
            self.names.frame_type, self.names.frame
        )
    }

    fn reset(&mut self, linkage: &str, tables: &mut String) -> String {
        let (program, prefix) = (self.input.program, self.names.prefix.clone());
        let mut memories = self.names.living_in(Home::State);
        memories.retain(|&id| program.vars[id].init.iter().any(|&bits| bits != 0));
        self.is_in_part = memories.len() > LONGEST_RESET && self.has_parts();
        let mut lines = Vec::from_iter(memories.into_iter().map(|id| self.start(id, tables)));
        let mut parts = String::new();
        if std::mem::take(&mut self.is_in_part) {
            let mut calls = vec![self.new_frame("state, NULL, NULL, NULL")];
            for (k, lines) in lines.chunks(RESET_PART).enumerate() {
                let name = self.names.globals.take(&format!("{prefix}_reset_part_{k}"));
                _ = writeln!(parts, "{}", self.part("void", &name, &lines.concat()));
                calls.push(format!("    {name}({});\n", self.names.frame));
            }
            lines = calls;
        }
        let (linkage, name) =
            if self.input.hosted.is_some() { ("static ", "clear") } else { (linkage, "reset") };
        format!(
            "{parts}{linkage}void {prefix}_{name}({prefix}_state *state)\n{{\n    memset(state, 0, sizeof *state);\n{}}}\n",
            lines.concat()
        )
    }

    /// The line that gives a memory its first value.
    fn start(&mut self, id: VarId, tables: &mut String) -> String {
        let (var, name) = (&self.input.program.vars[id], self.variable(id));
        let (first, len) = (self.literal(var.ty, var.init[0]), var.len());
        if var.dims.is_empty() {
            return format!("    {name} = {first};\n");
        }
        if var.init.iter().all(|&bits| bits == var.init[0]) {
            return format!("    for (int32_t i = 0; i < {len}; i++) {name}[i] = {first};\n");
        }
        let table = format!("{}_{}_init", self.names.prefix, self.names.vars[&id].name);
        let table = self.names.globals.take(&table);
        let (ty, values) = (self.names.scalar(var.ty), self.initialiser(id));
        _ = writeln!(tables, "static const {ty} {table}[{len}] = {values};");
        format!("    memcpy({name}, {table}, sizeof {table});\n")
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

    /// The homes of the variables that a block names, and whether it runs parts.
    fn reach(&self, block: &[Stmt]) -> (Vec<Home>, bool) {
        let (mut homes, mut runs) = (vec![], false);
        walk(block, &mut |stmt| {
            runs |= matches!(stmt, Stmt::Run(_));
            stmt.vars(&mut |var, _| {
                let home = match self.names.vars[&var].home {
                    Home::Scratch => Home::State,
                    home => home,
                };
                homes.extend(Some(home).filter(|home| !homes.contains(home)));
            });
        });
        (homes, runs)
    }

    fn routine(&mut self, id: RoutineId, linkage: &str) -> Option<String> {
        let (block, role) = (&self.input.program.routines[id].body, self.role(id));
        if matches!(role, Role::Solve(_, false)) {
            return None;
        }
        let can_fail = matches!(role, Role::Part | Role::Step(_));
        self.is_in_part = role == Role::Part;
        let ((homes, runs), mut body) = (self.reach(block), self.body(block, can_fail));
        self.is_in_part = false;
        let prefix = &self.names.prefix;
        if runs && can_fail {
            body.insert_str(0, &format!("    {prefix}_status status;\n"));
        }
        let (head, pointers) = match role {
            Role::Part => {
                if !runs && POINTERS.iter().all(|pointer| !homes.contains(&pointer.2)) {
                    body.insert_str(0, &format!("    (void){};\n", self.names.frame));
                }
                return Some(self.part(&format!("{prefix}_status"), &self.names.parts[id], &body));
            }
            Role::Step(name) => {
                (format!("{linkage}{prefix}_status {prefix}_{name}"), &POINTERS[..3])
            }
            Role::Show => (format!("static void {prefix}_show"), &POINTERS[..3]),
            Role::Solve(name, _) => (format!("static void {prefix}_{name}"), &POINTERS[..2]),
        };
        let start = if runs {
            let out = if matches!(role, Role::Solve(..)) { "NULL" } else { "out" };
            format!(
                "    {prefix}_work work[1];\n{}",
                self.new_frame(&format!("state, in, {out}, work"))
            )
        } else {
            let unused = pointers.iter().filter(|pointer| !homes.contains(&pointer.2));
            unused.map(|(_, name, _)| format!("    (void){name};\n")).collect()
        };
        let parameters =
            Vec::from_iter(pointers.iter().map(|(ty, name, _)| format!("{ty} *{name}")));
        Some(format!(
            "{head}({})\n{{\n{start}{body}}}\n",
            parameters.join(", ").replace('$', prefix)
        ))
    }
}
