//! What is known of one document, in the protocol's terms.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use epsig_clock_calculus::{Options, Printer, Reading, Solved};
use epsig_lang::kernel::Kernel;
use epsig_lang::navigation::{Index, Symbol, SymbolId, SymbolKind, index};
use epsig_lang::{Code, Diagnostic, FileId, IdVec, Selection, Severity, Sources, Span};
use rustc_hash::{FxHashMap, FxHashSet};
use serde_json::{Value, json};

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
        let (open, loader) = (&snapshot.documents.open, snapshot);
        let Document { uri, text, .. } = &open[key];
        // Each pass reads the same files in the same order, so all agree on spans.
        let mut start = Sources::default();
        start.add(&path_of(uri).map_or(uri.clone(), |path| path.display().to_string()), text);
        let mut sources = start.clone();
        let index = index(&mut sources, DOCUMENT, loader);
        let (mut found, mut programs) = (vec![], vec![]);
        let mut check = |process: Option<String>| {
            let (mut sources, mut own) = (start.clone(), vec![]);
            let selection = Selection { process, ..Selection::default() };
            let is_wanted = || !is_stale.load(Ordering::Relaxed);
            let kernel = is_wanted().then(|| {
                epsig_lang::to_kernel(&mut sources, DOCUMENT, &selection, loader, &mut own)
            });
            let kernel = kernel.flatten().filter(|_| is_wanted());
            let called = kernel.iter().flat_map(|kernel| kernel.instances.values());
            let called: Vec<String> = called.map(|instance| instance.process.to_string()).collect();
            programs.extend(kernel.map(|kernel| {
                let solved = pipeline::solve(&kernel, &sources, Options::default(), &mut own);
                (kernel, solved.map(|solved| solved.0))
            }));
            (own, called)
        };
        let is_top = |symbol: &Symbol| {
            symbol.owner.is_none_or(|owner| index.symbols[owner].kind == SymbolKind::Module)
        };
        let tops = index.symbols.values().filter(|symbol| {
            symbol.kind == SymbolKind::Process
                && symbol.name.span.file == DOCUMENT
                && is_top(symbol)
        });
        let tops: Vec<&Symbol> = tops.collect();
        let is_library = tops.iter().all(|symbol| symbol.owner.is_some());
        let (own, called) = check(None);
        let mut called: FxHashSet<String> = called.into_iter().collect();
        found.extend(own.into_iter().filter(|each| !needs_a_caller(each, is_library)));
        if !called.is_empty() || found.is_empty() {
            let mut budget = MOST_UNCALLED;
            for symbol in tops.iter().rev() {
                if budget > 0 && !called.contains(&symbol.name.text) {
                    let (own, more) = check(Some(symbol.name.text.clone()));
                    found.extend(own.into_iter().filter(|each| !needs_a_caller(each, true)));
                    called.extend(more);
                    budget -= 1;
                }
            }
        }
        let mut seen = FxHashSet::default();
        found.retain(|each| seen.insert((each.code, each.span(), each.message.clone())));
        found.truncate(MOST_DIAGNOSTICS);
        let files = sources.files.iter().map(|(id, file)| {
            let key = if id == DOCUMENT { key.to_owned() } else { identity(file.name.as_ref()) };
            let uri = open.get(&key).map(|document| document.uri.clone());
            (key, uri)
        });
        Analysis { files: files.collect(), places: Places::new(sources), index, found, programs }
    }

    fn location(&self, span: Span, uris: &Uris) -> Value {
        let (_, open) = &self.files[span.file];
        let uri = open.clone().unwrap_or_else(|| uris.of(&self.places.sources.files[span.file]));
        json!({"uri": uri, "range": self.places.range(span)})
    }

    pub fn diagnostics(&self, uris: &Uris) -> Vec<Value> {
        let convert = |diagnostic: &Diagnostic| {
            let mut spans = diagnostic.labels.iter().map(|label| label.span);
            let span = spans.find(|span| span.file == DOCUMENT).unwrap_or_default();
            let related = diagnostic.labels.iter().map(
                |label| json!({"location": self.location(label.span, uris), "message": label.text}),
            );
            let lines = [diagnostic.message.clone()].into_iter();
            json!({
                "range": self.places.range(span),
                "severity": match diagnostic.code.severity() {
                    Severity::Error => 1,
                    Severity::Warning => 2,
                    Severity::Note => 3,
                },
                "code": diagnostic.code.id(),
                "source": "epsig",
                "message": Vec::from_iter(lines.chain(crate::report::remarks(diagnostic))).join("\n"),
                "relatedInformation": Vec::from_iter(related),
            })
        };
        self.found.iter().map(convert).collect()
    }

    pub fn symbol_at(&self, position: &Value) -> Option<SymbolId> {
        let offset = self.places.offset(DOCUMENT, position)?;
        let is_here =
            |span: &Span| span.file == DOCUMENT && (span.start..=span.end).contains(&offset);
        self.index.mentions.iter().find(|mention| is_here(&mention.0)).map(|mention| mention.1)
    }

    pub fn definition(&self, id: SymbolId, uris: &Uris) -> Value {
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
        with_declaration: bool,
        uris: &Uris,
    ) -> Vec<(Key<'_>, Value)> {
        let mentions = self.index.mentions.iter().filter(|&&(span, id)| {
            self.key(id) == *key && (with_declaration || span != self.index.symbols[id].name.span)
        });
        mentions.map(|&(span, _)| (self.key_at(span), self.location(span, uris))).collect()
    }

    pub fn hover(&self, id: SymbolId) -> Value {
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
        json!({"contents": {"kind": "markdown", "value": cases.join("\n\n---\n")}})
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

    pub fn outline(&self) -> Value {
        // A symbol comes after its owner, so going backwards finds every child first.
        let mut children: FxHashMap<Option<SymbolId>, Vec<(Span, Value)>> = FxHashMap::default();
        let sorted = |mut found: Vec<(Span, Value)>| {
            found.sort_by_key(|child| child.0);
            Value::from_iter(found.into_iter().map(|child| child.1))
        };
        for (id, symbol) in Vec::from_iter(self.index.symbols.iter()).into_iter().rev() {
            let kind = match symbol.kind {
                _ if symbol.name.span.file != DOCUMENT => continue,
                SymbolKind::Tag | SymbolKind::Field => continue,
                SymbolKind::Module => 2,
                SymbolKind::Process => 12,
                SymbolKind::Signal => 13,
                SymbolKind::Constant => 14,
                SymbolKind::Type => 23,
            };
            let mut entry = json!({
                "name": symbol.name.text,
                "kind": kind,
                "detail": symbol.ty.map_or(String::new(), |span| self.places.sources.excerpt(span)),
                "range": self.places.range(symbol.extent),
                "selectionRange": self.places.range(symbol.name.span),
            });
            entry["children"] = sorted(children.remove(&Some(id)).unwrap_or_default());
            children.entry(symbol.owner).or_default().push((symbol.name.span, entry));
        }
        sorted(children.remove(&None).unwrap_or_default())
    }
}

/// Whether the error only says that a process cannot run by itself. `is_part` if it need not.
fn needs_a_caller(diagnostic: &Diagnostic, is_part: bool) -> bool {
    match diagnostic.code {
        Code::NoProcess => true,
        Code::MissingParameter => diagnostic.help.iter().any(|help| help.contains("--set")),
        Code::CannotInfer | Code::OpenClock | Code::NoFastestClock => is_part,
        _ => false,
    }
}

fn fenced(code: &str) -> String {
    format!("```signal\n{}\n```", code.trim_end().replace("```", "'''"))
}
