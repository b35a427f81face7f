//! The language server.
//!
//! One thread reads messages (`transport`, `messages`), and others analyse documents (`workers`,
//! `analysis`). All report to the loop here, which alone holds the `server` and writes. A request
//! waits until the analysis that it needs is fresh, as `documents` defines that.

mod analysis;
mod documents;
mod messages;
mod places;
mod server;
mod transport;
mod workers;

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Write};
use std::path::PathBuf;
use std::sync::mpsc::channel;

use analysis::Analysis;
use documents::Documents;
use messages::Notice;
use server::Server;
use transport::Incoming;
use workers::{Analyser, Finished, Workers};

enum Event {
    Incoming(Incoming),
    Finished(Box<Finished>),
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
    let results = sender.clone();
    let workers = Workers::new(analyse, move |finished| {
        _ = results.send(Event::Finished(Box::new(finished)))
    });
    let mut server = Server::new(output, Documents::new(include), workers);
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
                Incoming::Notice(Notice::Exit) => return Ok(server.has_shut_down()),
                Incoming::End(result) => return result.map(|()| server.has_shut_down()),
                Incoming::Notice(Notice::Cancel(id)) => server.cancel(&id)?,
                Incoming::Notice(Notice::Edit(uri, edit)) => server.edit(&uri.0, edit)?,
                Incoming::Call(id, call) => server.receive(id, call)?,
                Incoming::Malformed(refusal) => server.refuse_malformed(&refusal)?,
                Incoming::Ignored => {}
            }
            server.catch_up()?;
        }
    }
    Ok(false)
}

#[cfg(test)]
mod tests {
    use lsp_server::{Message, Notification, Request};
    use serde_json::{Value, json};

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
