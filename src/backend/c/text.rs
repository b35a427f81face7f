//! Users' text in C.

/// Text that cannot end or nest a comment, nor form a trigraph.
pub fn comment(text: &str) -> String {
    let plain: String =
        text.chars().map(|letter| if letter.is_ascii_graphic() { letter } else { ' ' }).collect();
    plain.replace("*/", "* /").replace("/*", "/ *").replace("??", "? ?").replace("??", "? ?")
}

pub fn string_literal(text: &str) -> String {
    let escape = |byte: u8| match byte {
        b'"' | b'\\' | b'?' => format!("\\{}", byte as char),
        b' '..=b'~' => (byte as char).to_string(),
        _ => format!("\\{byte:03o}"),
    };
    format!("\"{}\"", text.bytes().map(escape).collect::<String>())
}

/// C has no empty structure.
pub fn or_unused(members: String) -> String {
    if members.is_empty() { "    char unused;\n".to_owned() } else { members }
}
