//! The state of one connection: its phase, its documents, and the requests that wait.
//!
//! Every request gets exactly one answer. A panic in making it spoils that answer alone.

use std::io::{self, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use gen_lsp_types::{Location, Position, ReferenceContext};
use lsp_server::{ErrorCode, Message, RequestId, Response};
use rustc_hash::FxHashSet;

use super::analysis::Analysis;
use super::documents::{Documents, key_of};
use super::messages::{Call, Edit, Query, internal_error, introduction, publication};
use super::places::Uris;
use super::transport::{Incoming, Refusal};
use super::workers::{Finished, Workers};

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Starting,
    Serving,
    ShutDown,
}

/// A request whose analysis is not yet fresh.
struct Waiting {
    id: RequestId,
    /// The key of its document.
    key: PathBuf,
    query: Query,
}

pub struct Server<W> {
    output: W,
    phase: Phase,
    documents: Documents,
    workers: Workers,
    waiting: Vec<Waiting>,
    uris: Uris,
}

impl<W: Write> Server<W> {
    pub fn new(output: W, documents: Documents, workers: Workers) -> Self {
        let (waiting, uris) = Default::default();
        Server { output, phase: Phase::Starting, documents, workers, waiting, uris }
    }

    pub fn has_shut_down(&self) -> bool {
        self.phase == Phase::ShutDown
    }

    /// All that was sent before a shutdown gets its answer first.
    pub fn is_ready_for(&self, incoming: &Incoming) -> bool {
        let is_last = matches!(incoming, Incoming::Call(_, Call::Shutdown) | Incoming::End(_));
        !is_last || self.workers.is_done(&self.documents)
    }

    pub fn receive(&mut self, id: RequestId, call: Call) -> io::Result<()> {
        match (self.phase, call) {
            (Phase::Starting, Call::Initialize) => {
                self.phase = Phase::Serving;
                self.send(Response::new_ok(id, introduction()))
            }
            (Phase::Starting, _) => {
                self.refuse(id, ErrorCode::ServerNotInitialized, "`initialize` must come first")
            }
            (Phase::ShutDown, _) => {
                self.refuse(id, ErrorCode::InvalidRequest, "epsig has shut down")
            }
            (Phase::Serving, Call::Shutdown) => {
                self.phase = Phase::ShutDown;
                self.send(Response::new_ok(id, ()))
            }
            (Phase::Serving, Call::Query(uri, query)) => {
                self.waiting.push(Waiting { id, key: key_of(&uri.0), query });
                Ok(())
            }
            (Phase::Serving, Call::Unreadable) => self.send(Response::new_ok(id, ())),
            (Phase::Serving, Call::Initialize) => self.refuse_method(id, "initialize"),
            (Phase::Serving, Call::NotServed(method)) => self.refuse_method(id, &method),
        }
    }

    pub fn cancel(&mut self, id: &RequestId) -> io::Result<()> {
        self.give_up(|waiting| waiting.id == *id, ErrorCode::RequestCanceled, "cancelled")
    }

    pub fn edit(&mut self, uri: &str, edit: Edit) -> io::Result<()> {
        if self.phase != Phase::Serving {
            return Ok(());
        }
        let key = key_of(uri);
        let old = self.documents.open.get(&key).map(|document| document.text.clone());
        let text = match edit {
            Edit::Text(text) => Some(text.into()),
            // Its modules may have changed on disk.
            Edit::Save => old.clone(),
            Edit::Close => {
                self.send(publication(uri, vec![]))?;
                None
            }
        };
        if text != old {
            let why = "the document has changed";
            self.give_up(|waiting| waiting.key == key, ErrorCode::ContentModified, why)?;
        }
        self.documents.edit(uri, text);
        self.workers.invalidate(&key, &self.documents);
        Ok(())
    }

    /// Sends the diagnostics of an analysis, unless an edit has overtaken it.
    pub fn publish(&mut self, finished: Finished) -> io::Result<()> {
        let Some(finished) = self.workers.finish(finished, &self.documents) else { return Ok(()) };
        let convert =
            AssertUnwindSafe(|| Some(finished.analysis.as_ref()?.diagnostics(&self.uris)));
        let found = catch_unwind(convert).ok().flatten().unwrap_or_else(|| vec![internal_error()]);
        let notification = publication(&self.documents.open[&finished.key].uri, found);
        self.send(notification)
    }

    /// Starts the analyses that are missing, and answers the requests that have theirs.
    pub fn catch_up(&mut self) -> io::Result<()> {
        self.workers.start(&self.documents)?;
        let ready = self.waiting.extract_if(.., |waiting| match waiting.query {
            Query::References(..) => self.workers.is_done(&self.documents),
            _ => self.workers.is_done_with(&waiting.key, &self.documents),
        });
        for Waiting { id, key, query } in Vec::from_iter(ready) {
            match catch_unwind(AssertUnwindSafe(|| self.answer(id.clone(), &key, query))) {
                Ok(response) => self.send(response)?,
                Err(_) => self.refuse(id, ErrorCode::InternalError, "epsig has a bug")?,
            }
        }
        Ok(())
    }

    fn answer(&self, id: RequestId, key: &Path, query: Query) -> Response {
        let Some(analysis) = self.workers.analysis(key) else { return Response::new_ok(id, ()) };
        match query {
            Query::Hover(at) => {
                Response::new_ok(id, analysis.symbol_at(at).map(|symbol| analysis.hover(symbol)))
            }
            Query::Definition(at) => {
                let symbol = analysis.symbol_at(at);
                Response::new_ok(id, symbol.map(|symbol| analysis.definition(symbol, &self.uris)))
            }
            Query::References(at, context) => {
                Response::new_ok(id, self.references(analysis, at, context))
            }
            Query::Outline => Response::new_ok(id, analysis.outline()),
        }
    }

    /// The mentions in every open document and its modules, each once.
    fn references(
        &self,
        own: &Analysis,
        at: Position,
        context: ReferenceContext,
    ) -> Option<Vec<Location>> {
        let symbol = own.key(own.symbol_at(at)?);
        let (mut seen, mut found) = (FxHashSet::default(), vec![]);
        for analysis in self.workers.analyses() {
            for (place, location) in analysis.references(&symbol, context, &self.uris) {
                if seen.insert(place) {
                    found.push(location);
                }
            }
        }
        Some(found)
    }

    fn give_up(
        &mut self,
        is_stale: impl Fn(&Waiting) -> bool,
        code: ErrorCode,
        why: &str,
    ) -> io::Result<()> {
        let stale = Vec::from_iter(self.waiting.extract_if(.., |waiting| is_stale(waiting)));
        stale.into_iter().try_for_each(|waiting| self.refuse(waiting.id, code, why))
    }

    pub fn refuse_malformed(&mut self, refusal: &Refusal) -> io::Result<()> {
        refusal.write(&mut self.output)
    }

    fn refuse_method(&mut self, id: RequestId, method: &str) -> io::Result<()> {
        self.refuse(id, ErrorCode::MethodNotFound, &format!("epsig does not serve {method}"))
    }

    fn refuse(&mut self, id: RequestId, code: ErrorCode, why: &str) -> io::Result<()> {
        self.send(Response::new_err(id, code as i32, why.to_owned()))
    }

    fn send(&mut self, message: impl Into<Message>) -> io::Result<()> {
        message.into().write(&mut self.output)
    }
}
