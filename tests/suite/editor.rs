//! Talks to `epsig lsp` over its standard streams.

use std::io::{BufReader, Write};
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
    /// With `my file.sig` open, and its first diagnostics.
    fn open(text: &str) -> (Editor, Value) {
        let folder = Folder::new();
        folder.write("Gains.sig", GAINS);
        let mut command = folder.command(EPSIG, "lsp");
        let mut server = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let replies = BufReader::new(server.stdout.take().unwrap());
        let mut editor = Editor { folder, server, replies, text: text.to_owned() };
        let answer = editor.request("initialize", json!({"capabilities": {}}));
        assert_eq!(answer["result"]["capabilities"]["hoverProvider"], true);
        editor.send(json!({"method": "initialized", "params": {}}));
        let document = json!({"uri": editor.uri("my%20file.sig"), "version": 1, "text": text});
        editor
            .send(json!({"method": "textDocument/didOpen", "params": {"textDocument": document}}));
        let found = editor.receive()["params"]["diagnostics"].take();
        (editor, found)
    }

    fn uri(&self, name: &str) -> String {
        format!("file://{}", self.folder.path(name).display())
    }

    fn send(&mut self, mut message: Value) {
        message["jsonrpc"] = json!("2.0");
        let (text, input) = (message.to_string(), self.server.stdin.as_mut().unwrap());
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
        let params = json!({"textDocument": {"uri": self.uri("my%20file.sig")}, "contentChanges": [{"text": text}]});
        self.send(json!({"method": "textDocument/didChange", "params": params}));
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
    editor.send(json!({"method": "exit"}));
    assert_eq!(wait(&mut editor.server), 0);
}
