//! The language server: the protocol, and the documents that are open.

mod analysis;
mod places;

use std::collections::BTreeMap;
use std::error::Error;
use std::path::PathBuf;

use epsig_lang::Loader;
use lsp_server::{Connection, ErrorCode, Message, Notification, Request, Response};
use serde_json::{Value, json};

use crate::files::Folders;
use analysis::Analysis;
use places::{Uris, path_of};

/// Serves on the standard streams. Says whether the editor asked it to shut down before it left.
pub fn serve(include: &[PathBuf]) -> Result<bool, Box<dyn Error>> {
    let (connection, threads) = Connection::stdio();
    let (id, _) = connection.initialize_start()?;
    let capabilities = json!({
        "textDocumentSync": {"openClose": true, "change": 1, "save": true},
        "hoverProvider": true,
        "definitionProvider": true,
        "referencesProvider": true,
        "documentSymbolProvider": true,
    });
    let about = json!({"name": "epsig", "version": env!("CARGO_PKG_VERSION")});
    connection.initialize_finish(id, json!({"capabilities": capabilities, "serverInfo": about}))?;
    let documents = Documents { texts: BTreeMap::new(), include };
    let mut server =
        Server { connection, documents, analyses: BTreeMap::new(), uris: Uris::default() };
    let was_asked = server.run()?;
    drop(server);
    threads.join()?;
    Ok(was_asked)
}

struct Server<'a> {
    connection: Connection,
    documents: Documents<'a>,
    /// By URI. A change to one document drops them all, since it may be a module of the others.
    analyses: BTreeMap<String, Analysis>,
    uris: Uris,
}

struct Documents<'a> {
    /// By URI.
    texts: BTreeMap<String, String>,
    include: &'a [PathBuf],
}

impl Loader for Documents<'_> {
    fn find(&self, module: &str, user: &str) -> Option<(String, String)> {
        let (name, saved) = Folders(self.include).find(module, user)?;
        let open = self.texts.iter().find(|(uri, _)| path_of(uri) == name);
        Some((name, open.map_or(saved, |(_, text)| text.clone())))
    }
}

impl Server<'_> {
    fn run(&mut self) -> Result<bool, Box<dyn Error>> {
        while let Ok(message) = self.connection.receiver.recv() {
            match message {
                Message::Request(request) if self.connection.handle_shutdown(&request)? => {
                    return Ok(true);
                }
                Message::Request(request) => {
                    self.refresh()?;
                    let response = self.answer(request);
                    self.connection.sender.send(response.into())?;
                }
                Message::Notification(notification) => self.note(&notification)?,
                Message::Response(_) => {}
            }
            // While keys come faster than checks, only the latest text is checked.
            if self.connection.receiver.is_empty() {
                self.refresh()?;
            }
        }
        Ok(false)
    }

    fn publish(&self, uri: &str, diagnostics: Vec<Value>) -> Result<(), Box<dyn Error>> {
        let method = "textDocument/publishDiagnostics".to_owned();
        let notification =
            Notification::new(method, json!({"uri": uri, "diagnostics": diagnostics}));
        Ok(self.connection.sender.send(notification.into())?)
    }

    fn note(
        &mut self,
        Notification { method, params }: &Notification,
    ) -> Result<(), Box<dyn Error>> {
        let Some(uri) = params["textDocument"]["uri"].as_str() else { return Ok(()) };
        let latest = params["contentChanges"].as_array().and_then(|changes| changes.last());
        match (&**method, latest.unwrap_or(&params["textDocument"])["text"].as_str()) {
            ("textDocument/didOpen" | "textDocument/didChange", Some(text)) => {
                self.documents.texts.insert(uri.to_owned(), text.to_owned());
            }
            ("textDocument/didClose", _) => {
                self.documents.texts.remove(uri);
                self.publish(uri, vec![])?;
            }
            _ => {}
        }
        self.analyses.clear();
        Ok(())
    }

    fn refresh(&mut self) -> Result<(), Box<dyn Error>> {
        for (uri, text) in &self.documents.texts {
            if !self.analyses.contains_key(uri) {
                let analysis = Analysis::new(uri, text, &self.documents);
                self.publish(uri, analysis.diagnostics(&self.uris))?;
                self.analyses.insert(uri.clone(), analysis);
            }
        }
        Ok(())
    }

    fn answer(&self, Request { id, method, params }: Request) -> Response {
        let analysis =
            params["textDocument"]["uri"].as_str().and_then(|uri| self.analyses.get(uri));
        let symbol =
            analysis.and_then(|found| Some((found, found.symbol_at(&params["position"])?)));
        let result = match &*method {
            "textDocument/hover" => symbol.map(|(analysis, symbol)| analysis.hover(symbol)),
            "textDocument/definition" => {
                symbol.map(|(analysis, symbol)| analysis.definition(symbol, &self.uris))
            }
            "textDocument/references" => symbol.map(|(analysis, symbol)| {
                let with_declaration = params["context"]["includeDeclaration"] == true;
                let (key, mut seen) = (analysis.key(symbol), rustc_hash::FxHashSet::default());
                (self.analyses.values())
                    .flat_map(|each| each.references(&key, with_declaration, &self.uris))
                    .filter(|place| seen.insert(place.to_string()))
                    .collect()
            }),
            "textDocument/documentSymbol" => analysis.map(Analysis::outline),
            _ => {
                let message = format!("epsig does not serve {method}");
                return Response::new_err(id, ErrorCode::MethodNotFound as i32, message);
            }
        };
        Response::new_ok(id, result)
    }
}
