//! Users' text in XML, SVG and HTML.

/// Whether XML forbids a character even when it is escaped, or a reader could not see it.
pub fn is_unprintable(letter: char) -> bool {
    letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}')
}

/// Text that is safe between tags and within quotes.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter {
            '&' | '<' | '>' | '"' | '\'' => escaped += &format!("&#{};", letter as u32),
            _ if is_unprintable(letter) => escaped.push('?'),
            _ => escaped.push(letter),
        }
    }
    escaped
}
