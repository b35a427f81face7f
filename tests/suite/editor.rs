//! Talks to `epsig lsp` over its standard streams.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdout, Stdio};

use lsp_server::Message;
use serde_json::{Value, json};

use crate::support::{EPSIG, Folder, wait};

const SOURCE: &str = "use Edges, Gains;
process P = ( ? integer x; ! integer y; event e; )
  (| % é😀 % y := Twice(x) when x > 0
   | e := Rising(x > 5)
   | (| x := 1 when e |) where integer x; end
   |);
";
const GAINS: &str =
    "module Gains =\n  % Doubles. %\n  function Twice = ( ? a; ! b; ) (| b := a + a |);\nend;";

struct Editor {
    folder: Folder,
    server: Child,
    replies: BufReader<ChildStdout>,
    text: String,
}

impl Editor {
    fn start(flags: &str) -> Editor {
        let folder = Folder::new();
        folder.write("Gains.sig", GAINS);
        let mut command = folder.command(EPSIG, &format!("lsp {flags}"));
        let mut server = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let replies = BufReader::new(server.stdout.take().unwrap());
        let mut editor = Editor { folder, server, replies, text: String::new() };
        let answer = editor.request("initialize", json!({"capabilities": {}}));
        assert_eq!(answer["result"]["capabilities"]["hoverProvider"], true);
        editor.send(json!({"method": "initialized", "params": {}}));
        editor
    }

    /// With `my file.sig` open, and its first diagnostics.
    fn open(text: &str) -> (Editor, Value) {
        let mut editor = Editor::start("");
        editor.text = text.to_owned();
        editor.open_at(&editor.uri("my%20file.sig"), text);
        let found = editor.receive()["params"]["diagnostics"].take();
        (editor, found)
    }

    fn open_at(&mut self, uri: &str, text: &str) {
        let params = json!({"textDocument": {"uri": uri, "version": 1, "text": text}});
        self.send(json!({"method": "textDocument/didOpen", "params": params}));
    }

    fn change_at(&mut self, uri: &str, text: &str) {
        let params = json!({"textDocument": {"uri": uri}, "contentChanges": [{"text": text}]});
        self.send(json!({"method": "textDocument/didChange", "params": params}));
    }

    /// The next `count` sets of diagnostics, each as its codes, by URI.
    fn codes(&mut self, count: usize) -> Value {
        let codes = |_| {
            let params = self.receive()["params"].take();
            let found = params["diagnostics"].as_array().unwrap().iter();
            (
                params["uri"].as_str().unwrap().to_owned(),
                Value::from_iter(found.map(|each| each["code"].clone())),
            )
        };
        (0..count).map(codes).collect()
    }

    fn uri(&self, name: &str) -> String {
        format!("file://{}", self.folder.path(name).display())
    }

    fn send(&mut self, mut message: Value) {
        message["jsonrpc"] = json!("2.0");
        self.send_text(&message.to_string());
    }

    fn send_text(&mut self, text: &str) {
        let input = self.server.stdin.as_mut().unwrap();
        write!(input, "Content-Length: {}\r\n\r\n{text}", text.len()).unwrap();
    }

    fn receive(&mut self) -> Value {
        json!(Message::read(&mut self.replies).unwrap().expect("the server goes on"))
    }

    fn request(&mut self, method: &str, params: Value) -> Value {
        self.send(json!({"id": 1, "method": method, "params": params}));
        self.receive()
    }

    fn change(&mut self, text: &str) -> Value {
        self.text = text.to_owned();
        self.change_at(&self.uri("my%20file.sig"), text);
        self.receive()["params"]["diagnostics"].take()
    }

    /// Where `needle` starts.
    fn position(&self, needle: &str) -> Value {
        let before = &self.text[..self.text.find(needle).unwrap()];
        let column = before.rsplit('\n').next().unwrap().encode_utf16().count();
        json!({"line": before.matches('\n').count(), "character": column})
    }

    fn ask(&mut self, method: &str, needle: &str) -> Value {
        let params = json!({
            "textDocument": {"uri": self.uri("my%20file.sig")},
            "position": self.position(needle),
            "context": {"includeDeclaration": true},
        });
        self.request(&format!("textDocument/{method}"), params)["result"].take()
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        self.server.stdin.take();
        _ = self.server.wait();
    }
}

#[test]
fn diagnostics_follow_the_text() {
    let (mut editor, found) = Editor::open(SOURCE);
    assert_eq!(found, json!([]));
    let found = editor.change(&SOURCE.replace("Twice(x)", "Twice(ex)").replace('\n', "\r\n"));
    assert_eq!((&found[0]["code"], &found[1]), (&json!("E0201"), &Value::Null));
    assert_eq!(found[0]["range"]["start"], editor.position("ex)"));
    assert!(found[0]["message"].as_str().unwrap().starts_with("there is no signal `ex` here"));
    let uncalled = "process Q = ( ? integer a; ! integer b; ) (| b := b + a |);\n";
    assert_eq!(editor.change(&format!("{uncalled}{SOURCE}"))[0]["code"], "E0501");
    assert_eq!(editor.change(GAINS), json!([]));
}

#[test]
fn hover_gives_type_and_clock() {
    let (mut editor, _) = Editor::open(SOURCE);
    let mut hover = |needle| editor.ask("hover", needle)["contents"]["value"].take();
    assert_eq!(hover("y := "), "```signal\ninteger y\n```\nClock: `when x > 0`");
    assert_eq!(hover("Twice"), "```signal\n% Doubles. %\nfunction Twice = ( ? a; ! b; )\n```");
    assert_eq!(hover("when"), Value::Null);
}

#[test]
fn names_lead_to_their_declarations_even_in_a_broken_file() {
    for text in [SOURCE.to_owned(), SOURCE.replace("   |);", "   | z := * 2\n   |);")] {
        let (mut editor, found) = Editor::open(&text);
        assert_eq!(found[0]["code"] == "E0101", text != SOURCE);
        assert_eq!(editor.ask("definition", "x > 5")["range"]["start"], editor.position("x; !"));
        assert_eq!(editor.ask("definition", "x := 1")["range"]["start"], editor.position("x; end"));
        let twice = editor.ask("definition", "Twice");
        assert_eq!(twice["uri"], editor.uri("Gains.sig"));
        assert_eq!(twice["range"]["start"], json!({"line": 2, "character": 11}));
        let built_in = editor.ask("definition", "Rising")["uri"].take();
        let built_in = std::fs::read_to_string(&built_in.as_str().unwrap()["file://".len()..]);
        assert!(built_in.unwrap().starts_with("module Edges"));

        let found = editor.ask("references", "x > 0");
        let starts = found.as_array().unwrap().iter().map(|place| place["range"]["start"].clone());
        let wanted = ["x; !", "x) when", "x > 0", "x > 5"].map(|needle| editor.position(needle));
        assert_eq!(Vec::from_iter(starts), wanted);

        let outline = editor.ask("documentSymbol", "P");
        let inside =
            outline[0]["children"].as_array().unwrap().iter().map(|symbol| &symbol["name"]);
        assert_eq!(
            (&outline[0]["name"], json!(Vec::from_iter(inside))),
            (&json!("P"), json!(["x", "y", "e", "x"]))
        );
    }
}

#[test]
fn it_answers_after_each_key_and_leaves_when_asked() {
    let (mut editor, _) = Editor::open("");
    for (end, _) in SOURCE.char_indices() {
        assert!(editor.change(&SOURCE[..end]).is_array());
        assert!(editor.ask("documentSymbol", "").is_array());
    }
    assert_eq!(editor.request("textDocument/rename", json!({}))["error"]["code"], -32601);
    assert_eq!(editor.request("shutdown", Value::Null)["id"], 1);
    assert_eq!(editor.request("textDocument/hover", json!({}))["error"]["code"], -32600);
    editor.send(json!({"method": "exit"}));
    assert_eq!(wait(&mut editor.server), 0);
}

#[test]
fn an_unsaved_module_counts_however_its_file_is_named() {
    let mut editor = Editor::start("--include lib/../lib --clientProcessId=1");
    editor.folder.write("lib/Gains.sig", GAINS);
    let [user, module] = ["src/p.sig", "lib/G%61ins.sig"].map(|name| editor.uri(name));
    editor.open_at(&user, SOURCE);
    assert_eq!(editor.codes(1), json!({&user: []}));
    editor.open_at(&module, &GAINS.replace("Twice", "Thrice"));
    assert_eq!(editor.codes(2), json!({&user: ["E0201"], &module: []}));
    editor.change_at(&module, GAINS);
    assert_eq!(editor.codes(2), json!({&user: [], &module: []}));

    editor.text = SOURCE.to_owned();
    let params = json!({"textDocument": {"uri": user}, "position": editor.position("Twice"), "context": {"includeDeclaration": true}});
    let found = editor.request("textDocument/references", params)["result"].take();
    let mut uris = Vec::from_iter(
        found.as_array().unwrap().iter().map(|place| place["uri"].as_str().unwrap()),
    );
    uris.sort_unstable();
    assert_eq!(uris, [module, user]);
}

#[test]
fn every_form_of_a_file_uri_finds_its_modules() {
    let mut editor = Editor::start("");
    for (k, start) in ["file:", "file://localhost", "FILE://"].into_iter().enumerate() {
        let uri = editor.uri(&format!("p{k}.sig")).replace("file://", start);
        editor.open_at(&uri, SOURCE);
        assert_eq!(editor.codes(1), json!({&uri: []}));
    }
}

/// Each process calls the one before twice, so that checking takes a while.
fn heavy() -> String {
    let level = |k: usize| {
        format!("process L{k} = ( ? integer x; ! integer y; ) (| y := L{0}(L{0}(x)) |);\n", k - 1)
    };
    "process L0 = ( ? integer x; ! integer y; ) (| y := x + 1 |);\n".to_owned()
        + &String::from_iter((1..=15).map(level))
}

#[test]
fn a_heavy_file_holds_up_no_other_and_is_checked_once_for_many_keys() {
    let (mut editor, _) = Editor::open(SOURCE);
    let [light, slow] = ["my%20file.sig", "heavy.sig"].map(|name| editor.uri(name));
    editor.open_at(&slow, &heavy());
    editor.send(json!({"id": 7, "method": "textDocument/documentSymbol", "params": {"textDocument": {"uri": slow}}}));
    (0..50).for_each(|keys| editor.change_at(&slow, &(heavy() + &" ".repeat(keys + 1))));
    assert_eq!(editor.receive()["error"]["code"], -32801);
    editor.change_at(&light, &SOURCE.replace("Twice(x)", "Twice(ex)"));
    assert_eq!(editor.codes(1), json!({&light: ["E0201"]}));
    assert_eq!(editor.codes(1), json!({&slow: []}));
    // Nothing more comes of the heavy file, for its own keys or for those of another.
    assert_eq!(editor.change(SOURCE), json!([]));
    assert_eq!(editor.request("shutdown", Value::Null), json!({"id": 1, "result": null}));
}

#[test]
fn it_outlives_malformed_messages() {
    let (mut editor, _) = Editor::open(SOURCE);
    for (text, code) in [("{\"id\": 1, ", -32700), ("[]", -32600)] {
        editor.send_text(text);
        // The answer has a null identifier, which the client's library cannot read.
        let mut header = String::new();
        (0..2).for_each(|_| _ = editor.replies.read_line(&mut header).unwrap());
        let length = header.trim().strip_prefix("Content-Length: ").unwrap().parse().unwrap();
        let answer: Value = serde_json::from_reader(editor.replies.by_ref().take(length)).unwrap();
        assert_eq!((&answer["id"], &answer["error"]["code"]), (&Value::Null, &json!(code)));
    }
    // Each half of a pair is one unit, as `#` is, so the error is where it would be.
    editor.text = SOURCE.replace("é😀", "#\\ud800😀#").replace("Twice(x)", "Twice(ex)");
    let params = json!({"textDocument": {"uri": editor.uri("my%20file.sig")}, "contentChanges": [{"text": editor.text}]});
    let message = json!({"method": "textDocument/didChange", "params": params}).to_string();
    editor.send_text(
        &message
            .replacen('#', r"\ud83d", 1)
            .replacen('#', r"\ude00", 1)
            .replace('😀', r"\ud83d\ude00"),
    );
    assert_eq!(
        editor.receive()["params"]["diagnostics"][0]["range"]["start"],
        editor.position("ex)")
    );
}
