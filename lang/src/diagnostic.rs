//! Diagnostics as data. The front ends render them.

use crate::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
    Note,
}

macro_rules! codes {
    ($($name:ident $id:literal $kind:literal,)*) => {
        /// What went wrong. The identifiers are stable.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Code { $($name,)* }

        impl Code {
            pub const ALL: &[Code] = &[$(Code::$name,)*];

            pub fn id(self) -> &'static str {
                match self { $(Code::$name => $id,)* }
            }

            pub fn kind(self) -> &'static str {
                match self { $(Code::$name => $kind,)* }
            }
        }
    };
}

codes! {
    Syntax "E0101" "syntax",
    Unsupported "E0102" "syntax",
    BadToken "E0103" "syntax",
    UnknownName "E0201" "name",
    DeclaredTwice "E0202" "name",
    DefinedTwice "E0203" "name",
    NeverDefined "E0204" "name",
    Recursion "E0205" "name",
    ModuleNotFound "E0206" "name",
    WrongUse "E0207" "name",
    MissingParameter "E0208" "name",
    NoProcess "E0209" "name",
    UnresolvedExternal "E0210" "name",
    NoInitialValue "W0201" "name",
    ElementNotDefined "W0202" "name",
    NotSynchronous "E0301" "clock",
    InputNeverPresent "E0302" "clock",
    Overlap "E0303" "clock",
    NoFastestClock "E0304" "clock",
    NeedsDiscrete "E0305" "clock",
    NeedsDense "E0306" "clock",
    InputOutOfStep "E0307" "clock",
    NeverPresent "W0301" "clock",
    OpenClock "W0302" "clock",
    TypeMismatch "E0401" "type",
    CannotInfer "E0402" "type",
    NotConstant "E0403" "type",
    BadSize "E0404" "type",
    Circuit "E0501" "cycle",
    AlgebraicLoop "E0502" "cycle",
    MissingColumn "E0601" "input",
    BadCell "E0602" "input",
    BadRow "E0603" "input",
    UnknownColumn "W0601" "input",
    BlankRow "W0602" "input",
    DivisionByZero "E0701" "runtime",
    IndexOutOfBounds "E0702" "runtime",
    OutOfRange "E0703" "runtime",
    RelationBroken "E0704" "runtime",
    AssertionBroken "E0705" "runtime",
    BlowUp "E0706" "runtime",
    BadDuration "E0707" "runtime",
    EndlessCascade "E0801" "zeno",
    NoProgress "E0802" "zeno",
    FiniteStep "W0801" "zeno",
    SteeredByLimit "W0802" "zeno",
    SlowRun "W0803" "limit",
    LimitFlow "N0801" "zeno",
    PropertyFalse "E0901" "property",
    Deadlock "E0902" "property",
    NoController "E0903" "property",
    Undecided "E0904" "property",
    ControllerHalts "W0901" "property",
    Limit "E1001" "limit",
}

impl Code {
    pub fn severity(self) -> Severity {
        match self.id().as_bytes()[0] {
            b'W' => Severity::Warning,
            b'N' => Severity::Note,
            _ => Severity::Error,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Label {
    pub span: Span,
    pub text: String,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Diagnostic {
    pub code: Code,
    pub message: String,
    /// The first label is the place to blame.
    pub labels: Vec<Label>,
    pub notes: Vec<String>,
    pub help: Option<String>,
    /// The source names involved.
    pub signals: Vec<String>,
}

impl Diagnostic {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        let message = message.into();
        Self { code, message, labels: vec![], notes: vec![], help: None, signals: vec![] }
    }

    /// Adds a label, unless its span has one already.
    pub fn label(mut self, span: Span, text: impl Into<String>) -> Self {
        if self.labels.iter().all(|label| label.span != span) {
            self.labels.push(Label { span, text: text.into() });
        }
        self
    }

    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    pub fn signals<S: Into<String>>(mut self, names: impl IntoIterator<Item = S>) -> Self {
        let mut seen: rustc_hash::FxHashSet<String> = self.signals.iter().cloned().collect();
        let names = names.into_iter().map(Into::into);
        self.signals.extend(names.filter(|name| seen.insert(name.clone())));
        self
    }

    pub fn is_error(&self) -> bool {
        self.code.severity() == Severity::Error
    }

    pub fn span(&self) -> Option<Span> {
        self.labels.first().map(|label| label.span)
    }
}

/// The candidate that `name` is most likely a misspelling of.
pub fn closest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let lower = name.to_lowercase();
    let tolerated = name.len().min(12) / 3;
    let plausible = candidates.into_iter().filter(|c| c.len().abs_diff(name.len()) <= tolerated);
    let scored = plausible.map(|c| (strsim::osa_distance(&lower, &c.to_lowercase()), c));
    scored.filter(|&(distance, c)| distance <= tolerated && c != name).min().map(|(_, c)| c)
}

/// Names as prose: `` `a`, `b` and `c` ``. A long list is cut short.
pub fn list<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> String {
    const MOST: usize = 8;
    let mut quoted: Vec<String> = names.into_iter().map(|n| format!("`{}`", n.as_ref())).collect();
    if quoted.len() > MOST {
        let rest = quoted.len() - (MOST - 1);
        quoted.truncate(MOST - 1);
        quoted.push(format!("{rest} more"));
    }
    match quoted.split_last() {
        Some((last, [])) => last.clone(),
        Some((last, rest)) => format!("{} and {last}", rest.join(", ")),
        None => String::new(),
    }
}
