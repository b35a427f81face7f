//! What an editor's messages mean to this server, and what it says in return.
//!
//! The protocol's own types describe all that is sent. Parameters that come in are read through
//! narrower ones, which ask only for the fields that are used: a client that leaves out a version
//! or a language is still served.

use gen_lsp_types::{
    Diagnostic, DiagnosticSeverity, InitializeResult, LspNotificationMethod, LspRequestMethod,
    Position, PublishDiagnosticsParams, ReferenceContext, ServerCapabilities, ServerInfo,
    TextDocumentContentChangeWholeDocument, TextDocumentIdentifier, TextDocumentSyncKind,
    TextDocumentSyncOptions, Uri,
};
use lsp_server::{Notification, Request, RequestId};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

/// What a request asks for.
pub enum Call {
    Initialize,
    Shutdown,
    /// A question about the document with this URI.
    Query(Uri, Query),
    /// A question whose parameters name no place, so that it has no answer.
    Unreadable,
    /// With the name of its method.
    NotServed(String),
}

#[derive(Clone, Copy)]
pub enum Query {
    Hover(Position),
    Definition(Position),
    References(Position, ReferenceContext),
    Outline,
}

/// What a notification tells.
pub enum Notice {
    Cancel(RequestId),
    Edit(Uri, Edit),
    Exit,
}

pub enum Edit {
    /// The document is opened or changed, and this is all its text.
    Text(String),
    Save,
    Close,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct DocumentParams {
    text_document: TextDocumentIdentifier,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct PlaceParams {
    text_document: TextDocumentIdentifier,
    position: Position,
    context: Option<ReferenceContext>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct TextParams {
    text_document: DocumentWithText,
    #[serde(default)]
    content_changes: Vec<TextDocumentContentChangeWholeDocument>,
}

#[derive(Deserialize)]
struct DocumentWithText {
    uri: Uri,
    text: Option<String>,
}

#[derive(Deserialize)]
struct CancelParams {
    id: RequestId,
}

fn read<T: DeserializeOwned>(params: Value) -> Option<T> {
    serde_json::from_value(params).ok()
}

impl Call {
    pub fn of(Request { id, method, params }: Request) -> (RequestId, Call) {
        let at_place = |params, query: fn(&PlaceParams) -> Query| {
            let place: PlaceParams = read(params)?;
            let query = query(&place);
            Some(Call::Query(place.text_document.uri, query))
        };
        let call = match LspRequestMethod::from(&*method) {
            LspRequestMethod::Initialize => Some(Call::Initialize),
            LspRequestMethod::Shutdown => Some(Call::Shutdown),
            LspRequestMethod::TextDocumentHover => {
                at_place(params, |place| Query::Hover(place.position))
            }
            LspRequestMethod::TextDocumentDefinition => {
                at_place(params, |place| Query::Definition(place.position))
            }
            LspRequestMethod::TextDocumentReferences => at_place(params, |place| {
                Query::References(place.position, place.context.unwrap_or_default())
            }),
            LspRequestMethod::TextDocumentDocumentSymbol => {
                read(params).map(|DocumentParams { text_document }| {
                    Call::Query(text_document.uri, Query::Outline)
                })
            }
            _ => Some(Call::NotServed(method)),
        };
        (id, call.unwrap_or(Call::Unreadable))
    }
}

impl Notice {
    /// `None` for one that is of no concern here, or cannot be read.
    pub fn of(Notification { method, params }: Notification) -> Option<Notice> {
        let uri = |params| read(params).map(|DocumentParams { text_document }| text_document.uri);
        Some(match LspNotificationMethod::from(&*method) {
            LspNotificationMethod::Exit => Notice::Exit,
            LspNotificationMethod::CancelRequest => {
                Notice::Cancel(read::<CancelParams>(params)?.id)
            }
            LspNotificationMethod::TextDocumentDidOpen
            | LspNotificationMethod::TextDocumentDidChange => {
                let TextParams { text_document, mut content_changes } = read(params)?;
                let latest = content_changes.pop().map(|change| change.text);
                Notice::Edit(text_document.uri, Edit::Text(latest.or(text_document.text)?))
            }
            LspNotificationMethod::TextDocumentDidSave => Notice::Edit(uri(params)?, Edit::Save),
            LspNotificationMethod::TextDocumentDidClose => Notice::Edit(uri(params)?, Edit::Close),
            _ => return None,
        })
    }
}

/// The answer to `initialize`.
pub fn introduction() -> InitializeResult {
    let sync = TextDocumentSyncOptions {
        open_close: Some(true),
        change: Some(TextDocumentSyncKind::Full),
        save: Some(true.into()),
        ..TextDocumentSyncOptions::default()
    };
    InitializeResult {
        capabilities: ServerCapabilities {
            text_document_sync: Some(sync.into()),
            hover_provider: Some(true.into()),
            definition_provider: Some(true.into()),
            references_provider: Some(true.into()),
            document_symbol_provider: Some(true.into()),
            ..ServerCapabilities::default()
        },
        server_info: Some(ServerInfo {
            name: "epsig".to_owned(),
            version: Some(env!("CARGO_PKG_VERSION").to_owned()),
        }),
    }
}

/// Replaces all the diagnostics that the editor shows for a document.
pub fn publication(uri: &str, diagnostics: Vec<Diagnostic>) -> Notification {
    Notification::new(
        LspNotificationMethod::TextDocumentPublishDiagnostics.into(),
        PublishDiagnosticsParams { uri: uri.into(), version: None, diagnostics },
    )
}

/// What is shown at the start of a document whose analysis panicked.
pub fn internal_error() -> Diagnostic {
    Diagnostic {
        severity: Some(DiagnosticSeverity::Error),
        source: Some("epsig".to_owned()),
        message: "epsig could not check this text, because of a bug of its own".into(),
        ..Diagnostic::default()
    }
}
