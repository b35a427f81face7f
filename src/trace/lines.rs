//! Lines from a stream in any common encoding, with any line ends.

use std::io::{self, Read};

use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The most bytes in one line of a trace.
pub const LINE_LIMIT: usize = 64 << 20;
const CHUNK: usize = 1 << 16;

/// The encoding that the first bytes give away, and the length of its mark.
fn sniff(start: &[u8]) -> Option<(&'static Encoding, usize)> {
    Encoding::for_bom(start).or(match start {
        [1..=255, 0, ..] => Some((UTF_16LE, 0)),
        [0, 1..=255, ..] => Some((UTF_16BE, 0)),
        _ => None,
    })
}

/// Text from UTF-16, from UTF-8, or failing those from Windows-1252, which includes Latin-1.
pub fn decode(bytes: &[u8]) -> String {
    let plain = if std::str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 };
    let (encoding, mark) = sniff(bytes).unwrap_or((plain, 0));
    encoding.decode_without_bom_handling(&bytes[mark..]).0.into_owned()
}

pub struct Lines {
    pub name: String,
    source: Box<dyn Read + Send>,
    /// Whether a read may have to wait for another program.
    may_wait: bool,
    /// Set once the first bytes have been seen. It holds a decoder for UTF-16.
    decoder: Option<Option<Decoder>>,
    buffer: Vec<u8>,
    /// The current line, without its end.
    line: std::ops::Range<usize>,
    /// Where the rest starts.
    next: usize,
    after_return: bool,
    ended: bool,
    /// The number of the current line, from 1.
    pub number: usize,
}

pub enum LineError {
    TooLong,
    Io(io::Error),
}

impl Lines {
    pub fn new(name: &str, source: Box<dyn Read + Send>, may_wait: bool) -> Lines {
        let (name, buffer) = (name.to_owned(), vec![]);
        Lines {
            name,
            source,
            may_wait,
            decoder: None,
            buffer,
            line: 0..0,
            next: 0,
            after_return: false,
            ended: false,
            number: 0,
        }
    }

    pub fn line(&self) -> &[u8] {
        &self.buffer[self.line.clone()]
    }

    /// Whether the next line with something in it can be had without waiting.
    pub fn is_ready(&self) -> bool {
        let rest = &self.buffer[self.next..];
        let written = || rest.iter().position(|byte| !b" \t\r\n,;\"".contains(byte));
        !self.may_wait
            || self.ended
            || written().is_some_and(|at| memchr::memchr2(b'\n', b'\r', &rest[at..]).is_some())
    }

    /// Moves to the next line, if there is one.
    pub fn advance(&mut self) -> Result<bool, LineError> {
        let mut searched = 0;
        self.number += 1;
        loop {
            if self.after_return && self.next < self.buffer.len() {
                self.next += usize::from(self.buffer[self.next] == b'\n');
                self.after_return = false;
            }
            let rest = &self.buffer[self.next..];
            let end = memchr::memchr2(b'\n', b'\r', &rest[searched..]).map(|at| searched + at);
            if end.is_some() || self.ended {
                self.after_return = end.is_some_and(|end| rest[end] == b'\r');
                self.line = self.next..self.next + end.unwrap_or(rest.len());
                self.next = self.line.end + usize::from(end.is_some());
                return Ok(end.is_some() || !self.line.is_empty());
            }
            searched = rest.len();
            self.line = 0..0;
            if searched > LINE_LIMIT {
                return Err(LineError::TooLong);
            }
            self.buffer.drain(..std::mem::take(&mut self.next));
            self.fill().map_err(LineError::Io)?;
        }
    }

    fn fill(&mut self) -> io::Result<()> {
        let mut chunk = vec![0; CHUNK];
        let mut len = 0;
        // A mark must be seen whole.
        while !self.ended
            && (len == 0 || (self.decoder.is_none() && len < if chunk[0] == 0xef { 3 } else { 2 }))
        {
            match self.source.read(&mut chunk[len..]) {
                Ok(more) => (len, self.ended) = (len + more, more == 0),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        let mut bytes = &chunk[..len];
        let decoder = self.decoder.get_or_insert_with(|| {
            let (encoding, mark) = sniff(bytes)?;
            bytes = &bytes[mark..];
            (encoding != UTF_8).then(|| encoding.new_decoder_without_bom_handling())
        });
        match decoder {
            Some(decoder) => {
                let mut text =
                    String::with_capacity(decoder.max_utf8_buffer_length(bytes.len()).unwrap_or(0));
                _ = decoder.decode_to_string(bytes, &mut text, self.ended);
                self.buffer.extend_from_slice(text.as_bytes());
            }
            None => self.buffer.extend_from_slice(bytes),
        }
        Ok(())
    }
}
