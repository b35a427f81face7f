//! The language server: the life of a connection, and the answers to its requests.
//!
//! One thread reads messages and others analyse documents. All report to this one, which alone
//! holds the state and writes. A request waits until the analysis that it needs is fresh.

mod analysis;
mod documents;
mod places;
mod transport;
mod workers;

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::mpsc::channel;

use lsp_server::{ErrorCode, Message, Notification, Request, RequestId, Response};
use serde_json::{Value, json};

use analysis::Analysis;
use documents::{Documents, key_of};
use places::Uris;
use transport::Incoming;
use workers::{Analyser, Finished, Workers};

const REFERENCES: &str = "textDocument/references";

enum Event {
    Incoming(Incoming),
    Finished(Box<Finished>),
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Starting,
    Serving,
    ShutDown,
}

struct Server<W> {
    output: W,
    phase: Phase,
    documents: Documents,
    workers: Workers,
    /// Each with the key of its document.
    waiting: Vec<(PathBuf, Request)>,
    uris: Uris,
}

/// Serves on the standard streams. Says whether the editor asked it to shut down before it left.
pub fn serve(include: &[PathBuf]) -> io::Result<bool> {
    serve_on(BufReader::new(io::stdin()), io::stdout(), include, Analysis::new)
}

fn serve_on(
    mut input: impl BufRead + Send + 'static,
    output: impl Write,
    include: &[PathBuf],
    analyse: Analyser,
) -> io::Result<bool> {
    let (sender, events) = channel();
    let mut server = Server {
        output,
        phase: Phase::Starting,
        documents: Documents::new(include),
        workers: Workers::new(analyse, sender.clone()),
        waiting: vec![],
        uris: Uris::default(),
    };
    std::thread::Builder::new().spawn(move || {
        let mut is_open = true;
        while is_open {
            let incoming = transport::read(&mut input);
            is_open = !matches!(incoming, Incoming::End(_));
            is_open &= sender.send(Event::Incoming(incoming)).is_ok();
        }
    })?;
    let mut inbox = VecDeque::new();
    for event in events {
        match event {
            Event::Incoming(incoming) => inbox.push_back(incoming),
            Event::Finished(finished) => server.publish(*finished)?,
        }
        server.catch_up()?;
        while let Some(incoming) = inbox.pop_front_if(|next| server.is_ready_for(next)) {
            match incoming {
                Incoming::Message(Message::Notification(note)) if note.method == "exit" => {
                    return Ok(server.phase == Phase::ShutDown);
                }
                Incoming::End(result) => return result.map(|()| server.phase == Phase::ShutDown),
                Incoming::Message(Message::Notification(note)) => server.note(&note)?,
                Incoming::Message(Message::Request(request)) => server.receive(request)?,
                Incoming::Message(Message::Response(_)) => {}
                Incoming::Malformed(id, code, why) => server.refuse_malformed(&id, code, &why)?,
            }
            server.catch_up()?;
        }
    }
    Ok(false)
}

impl<W: Write> Server<W> {
    fn send(&mut self, message: impl Into<Message>) -> io::Result<()> {
        message.into().write(&mut self.output)
    }

    fn refuse(&mut self, id: RequestId, code: ErrorCode, why: &str) -> io::Result<()> {
        self.send(Response::new_err(id, code as i32, why.to_owned()))
    }

    /// The identifier may be null, which a [`Response`] cannot have.
    fn refuse_malformed(&mut self, id: &Value, code: ErrorCode, why: &str) -> io::Result<()> {
        let error = json!({"code": code as i32, "message": why});
        let text = json!({"jsonrpc": "2.0", "id": id, "error": error}).to_string();
        write!(self.output, "Content-Length: {}\r\n\r\n{text}", text.len())?;
        self.output.flush()
    }

    /// All that was sent before a shutdown gets its answer first.
    fn is_ready_for(&self, incoming: &Incoming) -> bool {
        let is_last = match incoming {
            Incoming::Message(Message::Request(request)) => request.method == "shutdown",
            Incoming::End(_) => true,
            _ => false,
        };
        !is_last || self.workers.is_done(&self.documents)
    }

    fn receive(&mut self, request: Request) -> io::Result<()> {
        let id = request.id.clone();
        match (self.phase, &*request.method) {
            (Phase::Starting, "initialize") => {
                self.phase = Phase::Serving;
                self.send(Response::new_ok(id, introduction()))
            }
            (Phase::Starting, _) => {
                self.refuse(id, ErrorCode::ServerNotInitialized, "`initialize` must come first")
            }
            (Phase::ShutDown, _) => {
                self.refuse(id, ErrorCode::InvalidRequest, "epsig has shut down")
            }
            (Phase::Serving, "shutdown") => {
                self.phase = Phase::ShutDown;
                self.send(Response::new_ok(id, Value::Null))
            }
            (Phase::Serving, _) => {
                let uri = request.params["textDocument"]["uri"].as_str().unwrap_or_default();
                self.waiting.push((key_of(uri), request));
                Ok(())
            }
        }
    }

    fn note(&mut self, Notification { method, params }: &Notification) -> io::Result<()> {
        if method == "$/cancelRequest" {
            let is_named = |_: &PathBuf, request: &Request| json!(request.id) == params["id"];
            return self.give_up(is_named, ErrorCode::RequestCanceled, "cancelled");
        }
        let uri = params["textDocument"]["uri"].as_str();
        let Some(uri) = uri.filter(|_| self.phase == Phase::Serving) else { return Ok(()) };
        let key = key_of(uri);
        let latest = params["contentChanges"].as_array().and_then(|changes| changes.last());
        let old = self.documents.open.get(&key).map(|document| document.text.clone());
        let text = match (&**method, latest.unwrap_or(&params["textDocument"])["text"].as_str()) {
            ("textDocument/didOpen" | "textDocument/didChange", Some(text)) => Some(text.into()),
            // Its modules may have changed on disk.
            ("textDocument/didSave", _) => old.clone(),
            ("textDocument/didClose", _) => {
                self.send(diagnostics(uri, vec![]))?;
                None
            }
            _ => return Ok(()),
        };
        if text != old {
            let is_about_it = |own: &PathBuf, _: &Request| *own == key;
            self.give_up(is_about_it, ErrorCode::ContentModified, "the document has changed")?;
        }
        self.documents.edit(uri, text);
        self.workers.invalidate(&key, &self.documents);
        Ok(())
    }

    fn give_up(
        &mut self,
        is_stale: impl Fn(&PathBuf, &Request) -> bool,
        code: ErrorCode,
        why: &str,
    ) -> io::Result<()> {
        let stale = self.waiting.extract_if(.., |(key, request)| is_stale(key, request));
        let ids: Vec<RequestId> = stale.map(|(_, request)| request.id).collect();
        ids.into_iter().try_for_each(|id| self.refuse(id, code, why))
    }

    fn publish(&mut self, finished: Finished) -> io::Result<()> {
        let Some(finished) = self.workers.finish(finished, &self.documents) else { return Ok(()) };
        let convert =
            AssertUnwindSafe(|| Some(finished.analysis.as_ref()?.diagnostics(&self.uris)));
        let found = catch_unwind(convert).ok().flatten().unwrap_or_else(|| vec![internal_error()]);
        let notification = diagnostics(&self.documents.open[&finished.key].uri, found);
        self.send(notification)
    }

    /// Starts the analyses that are missing, and answers the requests that have theirs.
    fn catch_up(&mut self) -> io::Result<()> {
        self.workers.start(&self.documents)?;
        let ready = self.waiting.extract_if(.., |(key, request)| match &*request.method {
            REFERENCES => self.workers.is_done(&self.documents),
            _ => self.workers.is_done_with(key, &self.documents),
        });
        for (key, request) in Vec::from_iter(ready) {
            let Request { id, method, params } = request;
            let analysis = self.workers.analysis(&key);
            match catch_unwind(AssertUnwindSafe(|| self.answer(&method, &params, analysis))) {
                Ok(Some(result)) => self.send(Response::new_ok(id, result))?,
                Ok(None) => {
                    let why = format!("epsig does not serve {method}");
                    self.refuse(id, ErrorCode::MethodNotFound, &why)?;
                }
                Err(_) => self.refuse(id, ErrorCode::InternalError, "epsig has a bug")?,
            }
        }
        Ok(())
    }

    /// `None` for a method that is not served.
    fn answer(&self, method: &str, params: &Value, analysis: Option<&Analysis>) -> Option<Value> {
        let symbol =
            analysis.and_then(|found| Some((found, found.symbol_at(&params["position"])?)));
        let result = match method {
            "textDocument/hover" => symbol.map(|(analysis, symbol)| analysis.hover(symbol)),
            "textDocument/definition" => {
                symbol.map(|(analysis, symbol)| analysis.definition(symbol, &self.uris))
            }
            REFERENCES => symbol.map(|(analysis, symbol)| {
                let with_declaration = params["context"]["includeDeclaration"] == true;
                let (key, mut seen) = (analysis.key(symbol), rustc_hash::FxHashSet::default());
                (self.workers.analyses())
                    .flat_map(|each| each.references(&key, with_declaration, &self.uris))
                    .filter_map(|(place, location)| seen.insert(place).then_some(location))
                    .collect()
            }),
            "textDocument/documentSymbol" => analysis.map(Analysis::outline),
            _ => return None,
        };
        Some(result.unwrap_or_default())
    }
}

fn introduction() -> Value {
    json!({
        "capabilities": {
            "textDocumentSync": {"openClose": true, "change": 1, "save": true},
            "hoverProvider": true,
            "definitionProvider": true,
            "referencesProvider": true,
            "documentSymbolProvider": true,
        },
        "serverInfo": {"name": "epsig", "version": env!("CARGO_PKG_VERSION")},
    })
}

fn diagnostics(uri: &str, found: Vec<Value>) -> Notification {
    let method = "textDocument/publishDiagnostics".to_owned();
    Notification::new(method, json!({"uri": uri, "diagnostics": found}))
}

fn internal_error() -> Value {
    let start = json!({"line": 0, "character": 0});
    json!({
        "range": {"start": start, "end": start},
        "severity": 1,
        "source": "epsig",
        "message": "epsig could not check this text, because of a bug of its own",
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// No text is known to make the real analysis panic, so a stand-in does.
    #[test]
    fn a_panic_spoils_only_its_own_document() {
        let open = |uri: &str| {
            let document = json!({"uri": uri, "text": "process P = ( ! event e; ) (| e := f |);"});
            Notification::new("textDocument/didOpen".to_owned(), json!({"textDocument": document}))
        };
        let ask = |id: i32, method: &str| Request::new(id.into(), method.to_owned(), Value::Null);
        let (mut input, mut output) = (vec![], vec![]);
        let script: [Message; 4] = [
            ask(1, "initialize").into(),
            open("untitled:bad").into(),
            open("untitled:good").into(),
            ask(2, "shutdown").into(),
        ];
        script.iter().for_each(|message| message.write(&mut input).unwrap());
        let was_shut_down =
            serve_on(io::Cursor::new(input), &mut output, &[], |key, texts, flag| {
                assert_ne!(key.as_os_str(), "untitled:bad");
                Analysis::new(key, texts, flag)
            });
        assert!(was_shut_down.unwrap());
        let output = String::from_utf8(output).unwrap();
        let said = |uri| output.split("Content-Length").find(|text| text.contains(uri)).unwrap();
        assert!(said("untitled:bad").contains("a bug of its own"), "{output}");
        assert!(said("untitled:good").contains("there is no signal `f`"), "{output}");
    }
}
