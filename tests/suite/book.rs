//! Runs what the book, the README and `epsig explain` show.
//!
//! A block tagged `signal,name.sig` or `csv,name.csv` is saved under that name, a bare `signal`
//! block must pass `check`, and a `console` block is replayed. `INSTA_UPDATE=always` rewrites the
//! outputs and the plots. A link must lead to a file, and to a heading of it if it names one.

use std::path::Path;

use epsig_lang::{Code, LIBRARY};

use crate::support::{Folder, OnFailure, repository};

/// The pieces of a page: prose, then a block, and so on. Each block starts with its tag.
fn pieces(page: &str) -> Vec<String> {
    page.split("\n```").map(str::to_owned).collect()
}

fn block(piece: &str) -> (&str, String) {
    let (tag, text) = piece.split_once('\n').unwrap_or((piece, ""));
    let included = text.strip_prefix("{{#include ").and_then(|rest| rest.strip_suffix("}}"));
    let read = |path| std::fs::read_to_string(repository("book/src").join(path)).unwrap();
    (tag, included.map_or(format!("{text}\n"), read))
}

fn copy(from: &Path, folder: &Folder, to: &str) {
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        let name = format!("{to}/{}", entry.file_name().display());
        if entry.path().is_file() {
            folder.write(&name, std::fs::read(entry.path()).unwrap());
        } else if !name.ends_with("/build") {
            copy(&entry.path(), folder, &name);
        }
    }
}

fn expect(path: &Path, wanted: &str) {
    if std::env::var("INSTA_UPDATE").is_ok_and(|value| value == "always") {
        std::fs::write(path, wanted).unwrap();
    }
    let shown = std::fs::read_to_string(path).unwrap();
    let difference = shown.lines().zip(wanted.lines()).find(|(shown, wanted)| shown != wanted);
    assert!(shown == wanted, "{} is out of date: {difference:?}", path.display());
}

/// Whether a heading of the page gets this anchor, from mdBook and from GitHub.
fn has_anchor(page: &Path, anchor: &str) -> bool {
    let anchor_of = |heading: &str| {
        let mut words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.retain(|letter| letter.is_alphanumeric() || "-_".contains(letter));
        words
    };
    let page = std::fs::read_to_string(page).unwrap();
    page.lines().any(|line| line.starts_with('#') && anchor_of(line) == anchor)
}

fn replay(path: &Path) {
    let _page = OnFailure(path.display().to_string());
    let (folder, page) = (Folder::new(), std::fs::read_to_string(path).unwrap());
    copy(&repository("examples"), &folder, "examples");
    let mut pieces = pieces(&page);
    for piece in pieces.iter_mut().skip(1).step_by(2) {
        let (tag, text) = block(piece);
        match tag.split_once(',') {
            Some((_, name)) => folder.write(name, text),
            None if tag == "signal" => {
                folder.write("main.sig", text);
                folder.epsig("check main.sig --deny-warnings").success();
            }
            None if tag == "console" => {
                let commands = text.lines().filter_map(|line| line.strip_prefix("$ "));
                let replayed = commands.map(|line| format!("\n$ {line}\n{}", folder.shell(line)));
                *piece = replayed.fold("console".to_owned(), |all, one| all + one.trim_end());
            }
            None => {}
        }
    }
    for link in page.split("](").skip(1).filter_map(|rest| rest.split(')').next()) {
        let (link, anchor) = link.split_once('#').unwrap_or((link, ""));
        let target = if link.is_empty() { path.to_owned() } else { path.with_file_name(link) };
        match link.rsplit('/').next().filter(|name| folder.path(name).is_file()) {
            Some(name) if name.ends_with(".svg") => expect(&target, &folder.read(name)),
            _ if link.starts_with("https:") => {}
            _ => {
                assert!(!link.ends_with(".svg") && target.exists(), "{link}");
                assert!(anchor.is_empty() || has_anchor(&target, anchor), "{link}#{anchor}");
            }
        }
    }
    expect(path, &pieces.join("\n```"));
}

#[test]
fn every_page_shows_what_epsig_does() {
    let pages =
        std::fs::read_dir(repository("book/src")).unwrap().map(|entry| entry.unwrap().path());
    let pages: Vec<_> =
        pages.filter(|path| path.extension().is_some_and(|end| end == "md")).collect();
    assert!(pages.len() > 10);
    pages.iter().chain([&repository("README.md")]).for_each(|path| replay(path));
}

#[test]
fn every_code_has_an_example_and_a_repair() {
    let page = std::fs::read_to_string(repository("src/cli/diagnostics.md")).unwrap();
    let sections: Vec<&str> = page.split("\n## ").skip(1).collect();
    let codes: Vec<&str> = Code::ALL.iter().map(|code| code.id()).collect();
    assert_eq!(Vec::from_iter(sections.iter().map(|section| &section[..5])), codes);
    let mut wrong = vec![];
    for (section, code) in sections.iter().zip(codes) {
        let (folder, mut command) = (Folder::new(), "check p.sig".to_owned());
        assert!(folder.epsig(&format!("explain {code}")).success().starts_with(code));
        let halves = section.split_once("\nRepair: ").unwrap();
        for (half, fails) in [(halves.0, true), (halves.1, false)] {
            for piece in pieces(half).iter().skip(1).step_by(2) {
                match block(piece) {
                    ("signal", text) => folder.write("p.sig", text),
                    ("csv", text) => folder.write("in.csv", text),
                    (_, text) => command = text.replace("epsig ", ""),
                }
            }
            let outcome = folder.epsig(&command);
            let is_right = match fails {
                true => outcome.stderr.contains(&format!("[{code}]")),
                false => outcome.status == 0 && outcome.stderr.is_empty(),
            };
            wrong.extend((!is_right).then(|| format!("{code}, {fails}: {}", outcome.stderr)));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn the_whole_library_is_in_the_book() {
    let page = std::fs::read_to_string(repository("book/src/library.md")).unwrap();
    for (module, source) in LIBRARY {
        let models = source
            .lines()
            .filter(|line| line.starts_with("  process") || line.starts_with("  function"));
        for name in models.filter_map(|line| line.split_whitespace().nth(1)) {
            let is_listed =
                |line: &str| line.starts_with(&format!("| `{module}`")) && line.contains(name);
            assert!(page.lines().any(is_listed), "{module}: {name}");
        }
    }
}
