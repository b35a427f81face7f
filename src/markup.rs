//! Users' text in XML, SVG and HTML.

/// Whether XML forbids a character even when it is escaped, or a reader could not see it.
pub fn is_unprintable(letter: char) -> bool {
    letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}')
}

/// The character, or a question mark in place of one that is unprintable.
pub fn printable(letter: char) -> char {
    if is_unprintable(letter) { '?' } else { letter }
}

/// Text that is safe between tags and within quotes.
#[cfg(feature = "plots")]
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter {
            '&' | '<' | '>' | '"' | '\'' => escaped += &format!("&#{};", letter as u32),
            _ => escaped.push(printable(letter)),
        }
    }
    escaped
}
