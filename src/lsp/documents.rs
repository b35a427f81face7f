//! The documents that are open, and which analyses an edit puts out of date.
//!
//! Edits are numbered. An analysis remembers the latest edit that it saw and the modules that it
//! asked for, found or not. It is fresh until its own document is edited, or a file that is named
//! like one of those modules.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use epsig_lang::Loader;
use rustc_hash::FxHashMap;

use super::places::{identity, path_of};
use crate::files::{Folders, read_source};

#[derive(Clone)]
pub struct Document {
    /// As the editor writes it.
    pub uri: String,
    pub text: Arc<str>,
    edit: u64,
}

#[derive(Clone, Default)]
pub struct Documents {
    /// By the identity of the file.
    pub open: BTreeMap<PathBuf, Document>,
    include: Arc<[PathBuf]>,
    /// By the name of a module, the latest edit of a file that could be it.
    module_edits: FxHashMap<String, u64>,
    edits: u64,
}

/// The documents as they were when an analysis began.
pub struct Snapshot {
    pub documents: Documents,
    asked: RefCell<BTreeSet<String>>,
}

/// What an analysis was made from.
pub struct Basis {
    edit: u64,
    modules: BTreeSet<String>,
}

/// The key of a document, whichever way its URI is written.
pub fn key_of(uri: &str) -> PathBuf {
    path_of(uri).map_or(uri.into(), |path| identity(&path))
}

impl Documents {
    pub fn new(include: &[PathBuf]) -> Documents {
        Documents { include: include.into(), ..Documents::default() }
    }

    /// Records the new text of a document or, with none, that it is closed.
    pub fn edit(&mut self, uri: &str, text: Option<Arc<str>>) {
        self.edits += 1;
        let key = key_of(uri);
        // A link may have another name than the file behind it.
        for path in path_of(uri).iter().chain([&key]) {
            let module = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
            self.module_edits.insert(module, self.edits);
        }
        match text {
            Some(text) => {
                self.open.insert(key, Document { uri: uri.to_owned(), text, edit: self.edits })
            }
            None => self.open.remove(&key),
        };
    }

    pub fn is_fresh(&self, key: &Path, basis: &Basis) -> bool {
        let modules = basis.modules.iter().filter_map(|module| self.module_edits.get(module));
        self.open.get(key).is_some_and(|own| own.edit <= basis.edit)
            && modules.max().is_none_or(|&edit| edit <= basis.edit)
    }

    pub fn snapshot(&self) -> Snapshot {
        Snapshot { documents: self.clone(), asked: RefCell::default() }
    }
}

impl Snapshot {
    pub fn into_basis(self) -> Basis {
        Basis { edit: self.documents.edits, modules: self.asked.into_inner() }
    }
}

impl Loader for Snapshot {
    fn find(&self, module: &str, user: &str) -> Option<(String, String)> {
        self.asked.borrow_mut().insert(module.to_owned());
        Folders(&self.documents.include).candidates(module, user).into_iter().find_map(|path| {
            let unsaved = self.documents.open.get(&identity(&path));
            let text =
                unsaved.map(|open| open.text.to_string()).or_else(|| read_source(&path).ok());
            Some((path.display().to_string(), text?))
        })
    }
}
