//! Parses a program and every module that it uses.

use rustc_hash::FxHashMap;

use crate::syntax::ast::{Declaration, Expr, Name, Process, ProcessKind};
use crate::syntax::{parse, parse_expression};
use crate::{Code, Diagnostic, FileId, LIBRARY, Sources, closest};

/// Which process to compile, and the values of its static parameters.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    pub process: Option<String>,
    /// Parameter names, each with the source text of its value.
    pub parameters: Vec<(String, String)>,
    /// Writes out every loop, array and long delay, as is done anyway for a timed program.
    pub scalar: bool,
}

/// Finds the files of modules.
pub trait Loader {
    /// The name and text of the file for `module`, used in the file named `user`.
    fn find(&self, module: &str, user: &str) -> Option<(String, String)>;
}

pub(crate) struct Program {
    pub file: FileId,
    pub declarations: Vec<Declaration>,
    /// The declarations of the file that holds each module.
    pub modules: FxHashMap<String, Vec<Declaration>>,
    pub process: Option<String>,
    pub parameters: Vec<(String, Expr)>,
}

pub(crate) fn load(
    sources: &mut Sources,
    file: FileId,
    selection: &Selection,
    loader: &dyn Loader,
    diagnostics: &mut Vec<Diagnostic>,
) -> Program {
    let declarations = parse(sources, file, diagnostics).declarations;
    let mut modules = FxHashMap::default();
    let mut wanted = foreign_modules(&declarations);
    while let Some(name) = wanted.pop() {
        if modules.contains_key(&name.text) {
            continue;
        }
        let mut found = vec![];
        if let Some(file) = open(&name, sources, loader) {
            found = parse(sources, file, diagnostics).declarations;
            wanted.extend(foreign_modules(&found));
        } else {
            diagnostics.push(not_found(&name));
        }
        modules.insert(name.text, found);
    }
    let mut parameters = vec![];
    for (name, text) in &selection.parameters {
        let file = sources.add(&format!("--set {name}"), text);
        parameters.extend(parse_expression(sources, file, diagnostics).map(|e| (name.clone(), e)));
    }
    Program { file, declarations, modules, process: selection.process.clone(), parameters }
}

fn open(module: &Name, sources: &mut Sources, loader: &dyn Loader) -> Option<FileId> {
    let user = &sources.files[module.span.file];
    // The library's modules use each other, whatever the user's files are called.
    if let Some((name, text)) = loader.find(&module.text, &user.name).filter(|_| !user.built_in) {
        return Some(sources.add(&name, &text));
    }
    let (_, text) = LIBRARY.iter().find(|(name, _)| *name == module.text)?;
    let file = sources.add(&format!("<library>/{}.sig", module.text), text);
    sources.files[file].built_in = true;
    Some(file)
}

fn not_found(Name { text, span }: &Name) -> Diagnostic {
    let help = match closest(text, LIBRARY.iter().map(|(name, _)| *name)) {
        Some(near) => format!("did you mean the built-in module `{near}`?"),
        None => format!("put `{text}.sig` beside this file, or name its folder with `--include`"),
    };
    Diagnostic::new(Code::ModuleNotFound, format!("cannot find the module `{text}`"))
        .label(*span, "used here")
        .help(help)
}

/// The modules that a file uses and does not declare, last first.
fn foreign_modules(file: &[Declaration]) -> Vec<Name> {
    let (mut used, mut declared) = (vec![], rustc_hash::FxHashSet::default());
    let mut declarations: Vec<&Declaration> = file.iter().collect();
    let mut processes: Vec<&Process> = vec![];
    loop {
        if let Some(process) = processes.pop() {
            if let ProcessKind::Where(_, inside) = &process.kind {
                declarations.extend(inside);
            }
            processes.extend(process.children());
            continue;
        }
        match declarations.pop() {
            Some(Declaration::Use(names)) => used.extend(names.iter().cloned()),
            Some(Declaration::Model(model)) => processes.extend(&model.body),
            Some(Declaration::Module(name, inside)) => {
                declared.insert(&name.text);
                declarations.extend(inside);
            }
            Some(_) => {}
            None => break,
        }
    }
    used.retain(|name| !declared.contains(&name.text));
    used.sort_by_key(|name| std::cmp::Reverse(name.span));
    used
}
