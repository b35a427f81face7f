//! What is known of one document, in the protocol's terms.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use epsig_clock_calculus::{Options, Printer, Reading, Solved};
use epsig_lang::kernel::Kernel;
use epsig_lang::navigation::{Index, Symbol, SymbolId, SymbolKind, index};
use epsig_lang::{Code, Diagnostic, FileId, IdVec, Selection, Severity, Sources, Span};
use gen_lsp_types::{self as lsp, DocumentSymbol, Hover, Location, Position, ReferenceContext};
use rustc_hash::{FxHashMap, FxHashSet};

use super::documents::{Document, Snapshot};
use super::places::{Places, Uris, identity, path_of};
use crate::pipeline;

/// How many processes that the main one does not call are checked by themselves.
const MOST_UNCALLED: usize = 16;
const MOST_DIAGNOSTICS: usize = 200;
const DOCUMENT: FileId = FileId(0);

/// A place, as the identity of its file and an offset.
type Key<'a> = (&'a Path, u32);

pub struct Analysis {
    /// For each file, its identity, and its URI if the editor has it open.
    files: IdVec<FileId, (PathBuf, Option<String>)>,
    places: Places,
    index: Index,
    found: Vec<Diagnostic>,
    programs: Vec<(Kernel, Option<Solved>)>,
}

impl Analysis {
    /// Once `is_stale` is set, the work is cut short and the result means nothing.
    pub fn new(key: &Path, snapshot: &Snapshot, is_stale: &AtomicBool) -> Analysis {
        let open = &snapshot.documents.open;
        let Document { uri, text, .. } = &open[key];
        // Each pass reads the same files in the same order, so all agree on spans.
        let mut start = Sources::default();
        start.add(&path_of(uri).map_or(uri.clone(), |path| path.display().to_string()), text);
        let mut sources = start.clone();
        let index = index(&mut sources, DOCUMENT, snapshot);
        let mut checker = Checker {
            start,
            snapshot,
            is_stale,
            called: FxHashSet::default(),
            found: vec![],
            programs: vec![],
        };
        checker.check_all(&index);
        let Checker { found, programs, .. } = checker;
        let files = sources.files.iter().map(|(id, file)| {
            let key = if id == DOCUMENT { key.to_owned() } else { identity(file.name.as_ref()) };
            let uri = open.get(&key).map(|document| document.uri.clone());
            (key, uri)
        });
        Analysis { files: files.collect(), places: Places::new(sources), index, found, programs }
    }

    fn location(&self, span: Span, uris: &Uris) -> Location {
        let (_, open) = &self.files[span.file];
        let uri = open.clone().unwrap_or_else(|| uris.of(&self.places.sources.files[span.file]));
        Location { uri: uri.into(), range: self.places.range(span) }
    }

    pub fn diagnostics(&self, uris: &Uris) -> Vec<lsp::Diagnostic> {
        self.found.iter().map(|diagnostic| self.diagnostic(diagnostic, uris)).collect()
    }

    /// It is shown at its first label in this document, and every label is a link.
    fn diagnostic(&self, diagnostic: &Diagnostic, uris: &Uris) -> lsp::Diagnostic {
        let mut spans = diagnostic.labels.iter().map(|label| label.span);
        let span = spans.find(|span| span.file == DOCUMENT).unwrap_or_default();
        let related = diagnostic.labels.iter().map(|label| lsp::DiagnosticRelatedInformation {
            location: self.location(label.span, uris),
            message: label.text.clone(),
        });
        let mut lines = vec![diagnostic.message.clone()];
        lines.extend(crate::report::remarks(diagnostic));
        lsp::Diagnostic {
            range: self.places.range(span),
            severity: Some(match diagnostic.code.severity() {
                Severity::Error => lsp::DiagnosticSeverity::Error,
                Severity::Warning => lsp::DiagnosticSeverity::Warning,
                Severity::Note => lsp::DiagnosticSeverity::Information,
            }),
            code: Some(lsp::Code::String(diagnostic.code.id().to_owned())),
            source: Some("epsig".to_owned()),
            message: lsp::Message::String(lines.join("\n")),
            related_information: Some(related.collect()),
            ..lsp::Diagnostic::default()
        }
    }

    pub fn symbol_at(&self, position: Position) -> Option<SymbolId> {
        let offset = self.places.offset(DOCUMENT, position)?;
        let is_here =
            |span: &Span| span.file == DOCUMENT && (span.start..=span.end).contains(&offset);
        self.index.mentions.iter().find(|mention| is_here(&mention.0)).map(|mention| mention.1)
    }

    pub fn definition(&self, id: SymbolId, uris: &Uris) -> Location {
        self.location(self.index.symbols[id].name.span, uris)
    }

    /// What tells a symbol apart in the analysis of any document.
    pub fn key(&self, id: SymbolId) -> Key<'_> {
        self.key_at(self.index.symbols[id].name.span)
    }

    fn key_at(&self, span: Span) -> Key<'_> {
        (&self.files[span.file].0, span.start)
    }

    pub fn references(
        &self,
        key: &Key,
        context: ReferenceContext,
        uris: &Uris,
    ) -> Vec<(Key<'_>, Location)> {
        let mentions = self.index.mentions.iter().filter(|&&(span, id)| {
            self.key(id) == *key
                && (context.include_declaration || span != self.index.symbols[id].name.span)
        });
        mentions.map(|&(span, _)| (self.key_at(span), self.location(span, uris))).collect()
    }

    pub fn hover(&self, id: SymbolId) -> Hover {
        const MOST_INSTANCES: usize = 4;
        let (symbol, sources) = (&self.index.symbols[id], &self.places.sources);
        let mut cases: Vec<String> = vec![];
        for (kernel, solved) in &self.programs {
            let printer = solved.as_ref().map(|solved| Printer::new(kernel, solved, sources));
            let ports =
                kernel.inputs.iter().chain(&kernel.outputs).chain(&kernel.locals).enumerate();
            for (k, port) in ports.filter(|(_, port)| port.origin.span == symbol.name.span).take(64)
            {
                let mut text = fenced(&format!("{} {}", port.ty.show(&kernel.enums), port.name));
                if let Some((solved, printer)) = solved.as_ref().zip(printer.as_ref()) {
                    let clock = solved.clock_of[port.layout.first()];
                    text += &format!("\nClock: `{}`", printer.definition(clock).replace('`', "'"));
                    text += match (solved.inputs.get(k), solved.clocks[clock].dense) {
                        (Some(Reading::Demanded), _) => ", demanded",
                        _ if !kernel.timed => "",
                        (_, true) => ", dense",
                        (_, false) => ", discrete",
                    };
                }
                if !cases.contains(&text) && cases.len() < MOST_INSTANCES {
                    cases.push(text);
                }
            }
        }
        if cases.is_empty() {
            cases.push(self.declaration(symbol));
        }
        let text =
            lsp::MarkupContent { kind: lsp::MarkupKind::Markdown, value: cases.join("\n\n---\n") };
        Hover { contents: text.into(), range: None }
    }

    /// A symbol as it is written. A process comes with the comment above it.
    fn declaration(&self, symbol: &Symbol) -> String {
        let (sources, name) = (&self.places.sources, &symbol.name.text);
        let ty = symbol.ty.map_or(String::new(), |span| sources.excerpt(span) + " ");
        fenced(&match symbol.kind {
            SymbolKind::Module => format!("module {name}"),
            SymbolKind::Type => format!("type {name} = {ty}"),
            SymbolKind::Tag => format!("#{name} % of {ty}%"),
            SymbolKind::Constant => format!("constant {ty}{name}"),
            SymbolKind::Field | SymbolKind::Signal => format!("{ty}{name}"),
            SymbolKind::Process => {
                let before =
                    sources.text(Span { start: 0, end: symbol.extent.start, ..symbol.extent });
                let comment =
                    before.trim_end().strip_suffix('%').and_then(|text| text.rsplit_once('%'));
                let comment = comment.map_or(String::new(), |(_, text)| format!("%{text}%\n"));
                comment + sources.text(symbol.extent).split("(|").next().unwrap_or(name)
            }
        })
    }

    pub fn outline(&self) -> Vec<DocumentSymbol> {
        // A symbol comes after its owner, so going backwards finds every child first.
        let mut children: FxHashMap<Option<SymbolId>, Vec<(Span, DocumentSymbol)>> =
            FxHashMap::default();
        let sorted = |mut found: Vec<(Span, DocumentSymbol)>| {
            found.sort_by_key(|child| child.0);
            Vec::from_iter(found.into_iter().map(|child| child.1))
        };
        for (id, symbol) in Vec::from_iter(self.index.symbols.iter()).into_iter().rev() {
            let kind = match symbol.kind {
                _ if symbol.name.span.file != DOCUMENT => continue,
                SymbolKind::Tag | SymbolKind::Field => continue,
                SymbolKind::Module => lsp::SymbolKind::Module,
                SymbolKind::Process => lsp::SymbolKind::Function,
                SymbolKind::Signal => lsp::SymbolKind::Variable,
                SymbolKind::Constant => lsp::SymbolKind::Constant,
                SymbolKind::Type => lsp::SymbolKind::Struct,
            };
            let detail = symbol.ty.map_or(String::new(), |span| self.places.sources.excerpt(span));
            #[expect(deprecated, reason = "the type has no default to take the field from")]
            let entry = DocumentSymbol {
                name: symbol.name.text.clone(),
                detail: Some(detail),
                kind,
                tags: None,
                deprecated: None,
                range: self.places.range(symbol.extent),
                selection_range: self.places.range(symbol.name.span),
                children: Some(sorted(children.remove(&Some(id)).unwrap_or_default())),
            };
            children.entry(symbol.owner).or_default().push((symbol.name.span, entry));
        }
        sorted(children.remove(&None).unwrap_or_default())
    }
}

/// Checks the processes of one document as `epsig check` would.
struct Checker<'a> {
    /// The document alone.
    start: Sources,
    snapshot: &'a Snapshot,
    is_stale: &'a AtomicBool,
    /// The processes that those checked so far call.
    called: FxHashSet<String>,
    found: Vec<Diagnostic>,
    programs: Vec<(Kernel, Option<Solved>)>,
}

/// What is expected of a process that is checked.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// It must be able to run by itself.
    Program,
    /// It may leave its types and clocks to a caller.
    Part,
}

impl Checker<'_> {
    /// The main process, then those that it does not call, from the last to the first.
    fn check_all(&mut self, index: &Index) {
        let is_outermost = |symbol: &&Symbol| {
            symbol.kind == SymbolKind::Process
                && symbol.name.span.file == DOCUMENT
                && symbol.owner.is_none_or(|owner| index.symbols[owner].kind == SymbolKind::Module)
        };
        let processes: Vec<&Symbol> = index.symbols.values().filter(is_outermost).collect();
        let is_library = processes.iter().all(|process| process.owner.is_some());
        self.check(None, if is_library { Role::Part } else { Role::Program });
        // An error that stops the main process before the kernel would only be met again.
        if !self.called.is_empty() || self.found.is_empty() {
            let mut budget = MOST_UNCALLED;
            for process in processes.iter().rev() {
                if budget > 0 && !self.called.contains(&process.name.text) {
                    self.check(Some(process.name.text.clone()), Role::Part);
                    budget -= 1;
                }
            }
        }
        let mut seen = FxHashSet::default();
        self.found.retain(|each| seen.insert((each.code, each.span(), each.message.clone())));
        self.found.truncate(MOST_DIAGNOSTICS);
    }

    fn check(&mut self, process: Option<String>, role: Role) {
        let is_wanted = || !self.is_stale.load(Ordering::Relaxed);
        if !is_wanted() {
            return;
        }
        let (mut sources, mut found) = (self.start.clone(), vec![]);
        let selection = Selection { process, ..Selection::default() };
        let kernel =
            epsig_lang::to_kernel(&mut sources, DOCUMENT, &selection, self.snapshot, &mut found);
        if let Some(kernel) = kernel.filter(|_| is_wanted()) {
            self.called.extend(kernel.instances.values().map(|each| each.process.to_string()));
            let solved = pipeline::solve(&kernel, &sources, Options::default(), &mut found);
            self.programs.push((kernel, solved.map(|clocks| clocks.solved)));
        }
        self.found.extend(found.into_iter().filter(|each| !needs_a_caller(each, role)));
    }
}

/// Whether the error only says that a process cannot run by itself.
fn needs_a_caller(diagnostic: &Diagnostic, role: Role) -> bool {
    match diagnostic.code {
        Code::NoProcess => true,
        Code::MissingParameter => diagnostic.help.iter().any(|help| help.contains("--set")),
        Code::CannotInfer | Code::OpenClock | Code::NoFastestClock => role == Role::Part,
        _ => false,
    }
}

fn fenced(code: &str) -> String {
    format!("```signal\n{}\n```", code.trim_end().replace("```", "'''"))
}
