//! Reads sources and their modules, and writes files whole.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use epsig_lang::{Loader, limits};

use crate::trace::decode;

/// Reads no more than it takes for the parser to see that a source is too large.
pub fn read_text(source: impl Read) -> io::Result<String> {
    let mut bytes = vec![];
    source.take(4 * limits::SOURCE_BYTES as u64).read_to_end(&mut bytes)?;
    Ok(decode(&bytes))
}

pub fn read_source(path: &Path) -> io::Result<String> {
    read_text(File::open(path)?)
}

/// Writes beside the file and then renames, so that it is never seen half written.
#[cfg(feature = "cli")]
pub fn write_whole(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    if path.metadata().is_ok_and(|found| !found.is_file()) {
        return std::fs::write(path, bytes);
    }
    let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    let mut draft =
        tempfile::Builder::new().prefix(".epsig").make_in(folder, |name| File::create_new(name))?;
    draft.write_all(bytes)?;
    draft.persist(&path).map(drop).map_err(|failed| failed.error)
}

/// Finds a module beside the file that uses it, then in these folders.
pub struct Folders<'a>(pub &'a [PathBuf]);

impl Folders<'_> {
    /// The files that could hold a module that the file `user` uses, in the order of preference.
    pub fn candidates(&self, module: &str, user: &str) -> Vec<PathBuf> {
        let folders =
            Path::new(user).parent().into_iter().chain(self.0.iter().map(PathBuf::as_path));
        let files =
            |folder: &Path| ["sig", "SIG"].map(|end| folder.join(format!("{module}.{end}")));
        folders.flat_map(files).collect()
    }
}

impl Loader for Folders<'_> {
    fn find(&self, module: &str, user: &str) -> Option<(String, String)> {
        let mut paths = self.candidates(module, user).into_iter();
        paths.find_map(|path| Some((path.display().to_string(), read_source(&path).ok()?)))
    }
}
