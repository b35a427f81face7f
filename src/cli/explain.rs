//! `explain`: the section of one code in the list of diagnostics.

use super::outcome::{Failure, Outcome};

const DIAGNOSTICS: &str = include_str!("diagnostics.md");

pub fn explain(code: &str) -> Outcome<String> {
    let wanted = code.trim_matches(['[', ']']).to_uppercase();
    let mut sections = DIAGNOSTICS.split("\n## ").skip(1);
    let section = sections.find(|section| section.split(':').next() == Some(&wanted));
    let section = section.ok_or_else(|| {
        Failure::Usage(format!("there is no diagnostic `{code}`: a code looks like `E0301`"))
    })?;
    // On a terminal, indentation sets a program apart better than fences do.
    let mut fenced = false;
    let lines = section.trim_end().lines().filter_map(|line| {
        fenced ^= line.starts_with("```");
        (!line.starts_with("```")).then(|| format!("{}{line}\n", if fenced { "    " } else { "" }))
    });
    Ok(lines.collect())
}
