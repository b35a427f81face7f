//! Reads the protocol's messages. One that is malformed is answered, and the next is read.

use std::io::{self, BufRead, Read, Write};

use lsp_server::{ErrorCode, Message, RequestId};
use serde_json::{Value, json};

use super::messages::{Call, Notice};

pub enum Incoming {
    Call(RequestId, Call),
    Notice(Notice),
    /// A response, or a notification that is of no concern.
    Ignored,
    Malformed(Refusal),
    /// The input has closed or, with an error, has lost the boundaries of its messages.
    End(io::Result<()>),
}

/// The answer to a message that cannot be understood. Its identifier may be anything, even null,
/// which that of a [`lsp_server::Response`] cannot.
pub struct Refusal {
    id: Value,
    code: ErrorCode,
    why: String,
}

impl Refusal {
    pub fn write(&self, output: &mut impl Write) -> io::Result<()> {
        let error = json!({"code": self.code as i32, "message": self.why});
        let text = json!({"jsonrpc": "2.0", "id": self.id, "error": error}).to_string();
        write!(output, "Content-Length: {}\r\n\r\n{text}", text.len())?;
        output.flush()
    }
}

pub fn read(input: &mut impl BufRead) -> Incoming {
    let body = match read_body(input) {
        Ok(Some(body)) => without_lone_surrogates(&String::from_utf8_lossy(&body)),
        other => return Incoming::End(other.map(drop)),
    };
    let malformed = |id, code, why| Incoming::Malformed(Refusal { id, code, why });
    let value: Value = match serde_json::from_str(&body) {
        Ok(value) => value,
        Err(error) => return malformed(Value::Null, ErrorCode::ParseError, error.to_string()),
    };
    let id = value["id"].clone();
    match serde_json::from_value(value) {
        Ok(Message::Request(request)) => {
            let (id, call) = Call::of(request);
            Incoming::Call(id, call)
        }
        Ok(Message::Notification(note)) => {
            Notice::of(note).map_or(Incoming::Ignored, Incoming::Notice)
        }
        Ok(Message::Response(_)) => Incoming::Ignored,
        Err(_) => malformed(id, ErrorCode::InvalidRequest, "not a request".to_owned()),
    }
}

fn read_body(input: &mut impl BufRead) -> io::Result<Option<Vec<u8>>> {
    let (mut length, mut line) = (None, String::new());
    loop {
        line.clear();
        if input.read_line(&mut line)? == 0 {
            return Ok(None);
        }
        match line.split_once(':') {
            Some((name, value)) if name.eq_ignore_ascii_case("Content-Length") => {
                length = value.trim().parse::<u64>().ok();
            }
            Some(_) => {}
            None => break,
        }
    }
    let length = length.ok_or_else(|| io::Error::other("a message has no Content-Length"))?;
    let mut body = vec![];
    input.take(length).read_to_end(&mut body)?;
    Ok((body.len() as u64 == length).then_some(body))
}

/// An editor's buffer is UTF-16, and may hold half of a pair, which no Rust string can. Each such
/// escape becomes U+FFFD, which is one unit too, so that every position stays where it was.
fn without_lone_surrogates(json: &str) -> String {
    const ESCAPE: usize = r"\u0000".len();
    let unit = |text: &str| u16::from_str_radix(text.strip_prefix(r"\u")?.get(..4)?, 16).ok();
    let is_low = |text: &str| matches!(unit(text), Some(0xDC00..=0xDFFF));
    let (mut mended, mut rest) = (String::with_capacity(json.len()), json);
    while let Some(at) = rest.find('\\') {
        mended += &rest[..at];
        rest = &rest[at..];
        let kept = match unit(rest) {
            Some(0xD800..=0xDBFF) if is_low(&rest[ESCAPE..]) => 2 * ESCAPE,
            Some(0xD800..=0xDFFF) => {
                mended.push(char::REPLACEMENT_CHARACTER);
                rest = &rest[ESCAPE..];
                0
            }
            _ if rest.starts_with(r"\\") => 2,
            _ => 1,
        };
        mended += &rest[..kept];
        rest = &rest[kept..];
    }
    mended + rest
}
