//! Analyses documents in the background, so that a heavy one holds up no other.
//!
//! A document has at most one analysis under way. Keys that come meanwhile cost nothing: that
//! analysis is told to stop, its result is dropped, and the next starts from the latest text.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::analysis::Analysis;
use super::documents::{Basis, Documents, Snapshot};

const MOST_AT_ONCE: usize = 8;
/// As much as the main thread of `epsig check` has.
const STACK: usize = 8 << 20;

pub type Analyser = fn(&Path, &Snapshot, &AtomicBool) -> Analysis;

pub struct Finished {
    pub key: PathBuf,
    basis: Basis,
    /// `None` if it panicked.
    pub analysis: Option<Analysis>,
}

pub struct Workers {
    analyse: Analyser,
    /// Called by each thread when it is done.
    report: Arc<dyn Fn(Finished) + Send + Sync>,
    /// Each with the flag that tells it that its text is stale.
    running: BTreeMap<PathBuf, Arc<AtomicBool>>,
    /// Only those that are fresh.
    finished: BTreeMap<PathBuf, Finished>,
}

impl Workers {
    pub fn new(analyse: Analyser, report: impl Fn(Finished) + Send + Sync + 'static) -> Workers {
        let report = Arc::new(report);
        Workers { analyse, report, running: BTreeMap::new(), finished: BTreeMap::new() }
    }

    /// Drops what an edit of this document has put out of date.
    pub fn invalidate(&mut self, key: &Path, documents: &Documents) {
        self.running.get(key).inspect(|is_stale| is_stale.store(true, Ordering::Relaxed));
        self.finished.retain(|key, finished| documents.is_fresh(key, &finished.basis));
    }

    /// Starts on the documents that have no analysis.
    pub fn start(&mut self, documents: &Documents) -> std::io::Result<()> {
        for key in documents.open.keys().filter(|key| !self.finished.contains_key(*key)) {
            if self.running.len() < MOST_AT_ONCE && !self.running.contains_key(key) {
                let is_stale = Arc::clone(self.running.entry(key.clone()).or_default());
                let (analyse, report) = (self.analyse, self.report.clone());
                let (key, snapshot) = (key.clone(), documents.snapshot());
                std::thread::Builder::new().stack_size(STACK).spawn(move || {
                    let work = AssertUnwindSafe(|| analyse(&key, &snapshot, &is_stale));
                    let analysis = catch_unwind(work).ok();
                    report(Finished { key, basis: snapshot.into_basis(), analysis });
                })?;
            }
        }
        Ok(())
    }

    /// Keeps a result, and gives it back, if it is still fresh.
    pub fn finish(&mut self, finished: Finished, documents: &Documents) -> Option<&Finished> {
        self.running.remove(&finished.key);
        documents.is_fresh(&finished.key, &finished.basis).then_some(())?;
        Some(self.finished.entry(finished.key.clone()).or_insert(finished))
    }

    pub fn is_done_with(&self, key: &Path, documents: &Documents) -> bool {
        self.finished.contains_key(key) || !documents.open.contains_key(key)
    }

    pub fn is_done(&self, documents: &Documents) -> bool {
        self.finished.len() == documents.open.len()
    }

    pub fn analysis(&self, key: &Path) -> Option<&Analysis> {
        self.finished.get(key)?.analysis.as_ref()
    }

    pub fn analyses(&self) -> impl Iterator<Item = &Analysis> {
        self.finished.values().filter_map(|finished| finished.analysis.as_ref())
    }
}
