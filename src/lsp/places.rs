//! The protocol's URIs and positions, which count lines and UTF-16 units from 0.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

use epsig_lang::{FileId, IdVec, SourceFile, Sources, Span};
use gen_lsp_types::{Position, Range};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use tempfile::TempDir;

const RESERVED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');

/// The file of a URI, which RFC 8089 lets start with `file:/`, `file:///` or `file://localhost/`.
pub fn path_of(uri: &str) -> Option<PathBuf> {
    let (_, rest) =
        uri.split_once(':').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("file"))?;
    let path = match rest.strip_prefix("//") {
        Some(located) => {
            let (host, path) = located.split_at(located.find('/')?);
            let is_here = host.is_empty() || host.eq_ignore_ascii_case("localhost");
            // Only Windows has paths on other machines.
            if is_here { path } else { cfg!(windows).then_some(rest)? }
        }
        None => rest,
    };
    let has_drive = cfg!(windows) && !path.starts_with("//");
    let path = if has_drive { path.trim_start_matches('/') } else { path };
    Some(percent_decode_str(path).decode_utf8_lossy().into_owned().into())
}

/// What all the names of one file have in common, even before it is first saved.
pub fn identity(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let in_folder = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(in_folder).unwrap_or(path)
}

#[derive(Default)]
pub struct Uris {
    /// Holds copies of the built-in modules, so that an editor can open them.
    library: OnceCell<Option<TempDir>>,
}

impl Uris {
    pub fn of(&self, file: &SourceFile) -> String {
        let copy = || {
            let folder = self.library.get_or_init(|| tempfile::tempdir().ok()).as_ref()?;
            let path = folder.path().join(Path::new(&file.name).file_name()?);
            std::fs::write(&path, &file.text).ok().map(|()| path)
        };
        let path = file.built_in.then(copy).flatten().or(std::path::absolute(&file.name).ok());
        let path =
            path.unwrap_or_default().to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/");
        format!("file:///{}", utf8_percent_encode(path.trim_start_matches('/'), RESERVED))
    }
}

/// Sources, with where each of their lines starts.
pub struct Places {
    pub sources: Sources,
    lines: IdVec<FileId, Vec<usize>>,
}

impl Places {
    pub fn new(sources: Sources) -> Places {
        let starts = |file: &SourceFile| {
            [0].into_iter().chain(file.text.match_indices('\n').map(|end| end.0 + 1)).collect()
        };
        Places { lines: sources.files.values().map(starts).collect(), sources }
    }

    pub fn range(&self, span: Span) -> Range {
        let (text, lines) = (&self.sources.files[span.file].text, &self.lines[span.file]);
        let [start, end] = [span.start, span.end].map(|offset| {
            let line = lines.partition_point(|&start| start <= offset as usize) - 1;
            let before = text.get(lines[line]..offset as usize).unwrap_or("");
            Position { line: line as u32, character: before.encode_utf16().count() as u32 }
        });
        Range { start, end }
    }

    pub fn offset(&self, file: FileId, position: Position) -> Option<u32> {
        let start = *self.lines[file].get(position.line as usize)?;
        let mut left = position.character as usize;
        let letters = self.sources.files[file].text[start..].chars().take_while(|&letter| {
            let is_before = letter != '\n' && left >= letter.len_utf16();
            left = left.saturating_sub(letter.len_utf16());
            is_before
        });
        Some((start + letters.map(char::len_utf8).sum::<usize>()) as u32)
    }
}
