//! Turns diagnostics into what users read.

use std::collections::hash_map::Entry;
use std::fmt;
use std::ops::Range;

use ariadne::{Cache, Color, Config, IndexType, Label, Report, ReportKind, Source};
use epsig_lang::{Diagnostic, FileId, Severity, Sources};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::trace::Complaint;

/// More messages than this from one compilation help nobody.
const MOST_MESSAGES: usize = 200;
/// A source line longer than this is not shown.
const LONGEST_LINE: usize = 2_000;

/// An error, a warning or a note. It displays as the command line shows it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message {
    /// `error`, `warning` or `note`.
    pub severity: &'static str,
    /// A stable code, such as `E0301`.
    pub code: &'static str,
    /// `syntax`, `name`, `type`, `clock`, `cycle`, `input`, `runtime`, `zeno`, `property` or `limit`.
    pub kind: &'static str,
    pub message: String,
    pub file: String,
    /// The place to blame, counted from 1.
    pub line: usize,
    pub column: usize,
    /// The source names involved.
    pub signals: Vec<String>,
    rendered: String,
}

impl Message {
    pub(crate) fn is_error(&self) -> bool {
        self.severity == "error"
    }

    pub(crate) fn json(&self) -> String {
        let Message { severity, code, kind, message, file, line, column, signals, .. } = self;
        let (message, file, signals) =
            (serde_json::json!(message), serde_json::json!(file), serde_json::json!(signals));
        format!(
            "{{\"severity\":\"{severity}\",\"code\":\"{code}\",\"kind\":\"{kind}\",\"message\":{message},\
             \"file\":{file},\"line\":{line},\"column\":{column},\"signals\":{signals}}}"
        )
    }
}

impl fmt::Display for Message {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.rendered)
    }
}

pub struct Renderer<'a> {
    sources: &'a Sources,
    colour: bool,
    /// The number of lines before the first, for one line of a trace.
    skipped: usize,
    loaded: FxHashMap<FileId, Source<String>>,
}

/// The text with nothing that a terminal would obey, and every byte where it was.
fn printable(text: &str) -> String {
    let obeyed = |letter: char| {
        (letter.is_control() && letter != '\n' && letter != '\t')
            || matches!(letter, '\u{2028}'..='\u{202e}')
    };
    let mut plain = String::with_capacity(text.len());
    text.chars().for_each(|letter| {
        if obeyed(letter) {
            plain.extend(std::iter::repeat_n('?', letter.len_utf8()))
        } else {
            plain.push(letter)
        }
    });
    plain
}

pub fn remarks(diagnostic: &Diagnostic) -> impl Iterator<Item = String> {
    let notes = diagnostic.notes.iter().map(|note| format!("Note: {note}"));
    notes.chain(diagnostic.help.iter().map(|help| format!("Help: {help}")))
}

impl Cache<FileId> for Renderer<'_> {
    type Storage = String;

    fn fetch(&mut self, file: &FileId) -> Result<&Source<String>, impl fmt::Debug> {
        Ok::<_, ()>(match self.loaded.entry(*file) {
            Entry::Occupied(known) => known.into_mut(),
            // The last line end gives a label at the end of the text something to point at.
            Entry::Vacant(new) => new.insert(
                Source::from(printable(&self.sources.files[*file].text) + "\n")
                    .with_display_line_offset(self.skipped),
            ),
        })
    }

    fn display<'a>(&self, file: &'a FileId) -> Option<impl fmt::Display + 'a> {
        Some(printable(&self.sources.files[*file].name))
    }
}

impl<'a> Renderer<'a> {
    pub fn new(sources: &'a Sources, colour: bool) -> Renderer<'a> {
        Renderer { sources, colour, skipped: 0, loaded: FxHashMap::default() }
    }

    /// Renders what is wrong with a line of a trace.
    pub fn complaint(complaint: Complaint, colour: bool) -> Message {
        let mut sources = Sources::default();
        sources.add(&complaint.file, &complaint.text);
        Renderer { skipped: complaint.line.saturating_sub(1), ..Renderer::new(&sources, colour) }
            .one(&complaint.diagnostic)
    }

    /// In the order of the text. What one place causes in many instances is said once.
    pub fn all(&mut self, mut diagnostics: Vec<Diagnostic>) -> Vec<Message> {
        let mut seen = FxHashSet::default();
        diagnostics.retain(|each| seen.insert((each.code, each.span(), each.message.clone())));
        diagnostics.sort_by_key(|each| !each.is_error());
        diagnostics.truncate(MOST_MESSAGES);
        diagnostics.sort_by_key(Diagnostic::span);
        diagnostics.iter().map(|each| self.one(each)).collect()
    }

    pub fn one(&mut self, diagnostic: &Diagnostic) -> Message {
        let span = diagnostic.span().unwrap_or_default();
        let (line, column) = self.sources.position(span);
        let (severity, title, colour) = match diagnostic.code.severity() {
            Severity::Error => ("error", "Error", Color::Red),
            Severity::Warning => ("warning", "Warning", Color::Yellow),
            Severity::Note => ("note", "Note", Color::Cyan),
        };
        let mut message = Message {
            severity,
            code: diagnostic.code.id(),
            kind: diagnostic.code.kind(),
            message: diagnostic.message.clone(),
            file: self.sources.files[span.file].name.clone(),
            line: line + self.skipped,
            column,
            signals: diagnostic.signals.clone(),
            rendered: String::new(),
        };
        message.rendered = self.with_source(diagnostic, title, colour).unwrap_or_else(|| {
            let place =
                diagnostic.span().map(|_| format!("at {}:{}:{column}", message.file, message.line));
            let lines = place.into_iter().chain(remarks(diagnostic));
            let lines: String = lines.map(|line| format!("   {line}\n")).collect();
            printable(&format!("[{}] {title}: {}\n{lines}", message.code, message.message))
        });
        message
    }

    fn with_source(
        &mut self,
        diagnostic: &Diagnostic,
        title: &str,
        colour: Color,
    ) -> Option<String> {
        let located = |span: epsig_lang::Span| -> Option<(FileId, Range<usize>)> {
            let text = &self.sources.files[span.file].text;
            let (start, end) = (span.start as usize, span.end as usize);
            let from = text.get(..start)?.rfind('\n').map_or(0, |at| at + 1);
            let to = text.get(end..)?.find('\n').map_or(text.len(), |at| end + at);
            text[from..to]
                .lines()
                .all(|line| line.len() <= LONGEST_LINE)
                .then_some((span.file, start..end))
        };
        let config = Config::default()
            .with_color(self.colour)
            .with_index_type(IndexType::Byte)
            .with_tab_width(4);
        let kind = if self.colour {
            ReportKind::Custom(title, colour)
        } else {
            ReportKind::Custom(title, Color::Primary)
        };
        let mut report = Report::build(kind, located(diagnostic.span()?)?)
            .with_config(config)
            .with_code(diagnostic.code.id())
            .with_message(printable(&diagnostic.message));
        let mut labels: Vec<_> = diagnostic.labels.iter().enumerate().collect();
        labels.sort_by_key(|(_, label)| {
            (label.span.file != diagnostic.labels[0].span.file, label.span.file, label.span.end)
        });
        for (k, label) in labels {
            let shown = Label::new(located(label.span)?).with_message(printable(&label.text));
            report.add_label(
                shown
                    .with_color(if k == 0 { colour } else { Color::Blue })
                    .with_priority(i32::from(k == 0)),
            );
        }
        let mut bytes = vec![];
        report.finish().write(&mut *self, &mut bytes).ok()?;
        let text = String::from_utf8_lossy(&bytes);
        // A kind of our own is coloured whatever the configuration says.
        let text = if self.colour {
            text.into_owned()
        } else {
            text.replace("\u{1b}[39m", "").replace("\u{1b}[0m", "")
        };
        // The notes give the cause, so they go before the cure, which ariadne would put first.
        let mut lines: Vec<String> = text.lines().map(|line| line.trim_end().to_owned()).collect();
        let (margin, footer) = (lines.get(2)?.clone(), lines.pop()?);
        let remarks = remarks(diagnostic).map(|remark| format!("{margin} {}", printable(&remark)));
        lines.extend(
            (!diagnostic.notes.is_empty() || diagnostic.help.is_some()).then(|| margin.clone()),
        );
        Some(lines.into_iter().chain(remarks).chain([footer]).map(|line| line + "\n").collect())
    }
}
