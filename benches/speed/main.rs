//! Every benchmark, each beside its baseline, printed as the tables of the book.
//!
//! `cargo bench -- instants stiff` runs only those groups. A benchmark fails if it and its
//! baseline give different results.

mod discrete;
mod hybrid;
mod measure;
mod parallel;
mod scale;

const GROUPS: [(&str, fn()); 14] = [
    ("instants", discrete::instants),
    ("rows", discrete::rows),
    ("start", discrete::start),
    ("balls", hybrid::balls),
    ("stiff", hybrid::stiff),
    ("limits", hybrid::limits),
    ("contacts", hybrid::contacts),
    ("explicit", hybrid::explicit),
    ("threads", parallel::threads),
    ("examples", parallel::examples),
    ("networks", parallel::networks),
    ("check", scale::check),
    ("cc", scale::cc),
    ("proofs", scale::proofs),
];

fn main() {
    let words: Vec<String> = std::env::args().skip(1).collect();
    // What is measured as a process of its own is this program again.
    match &Vec::from_iter(words.iter().map(String::as_str))[..] {
        ["--copy", from, to] => return discrete::copy(from, to),
        ["--network", size] => return parallel::network(size.parse().unwrap()),
        ["--twice", _, arguments @ ..] => return parallel::twice(arguments),
        _ => {}
    }
    let wanted: Vec<&String> = words.iter().filter(|word| !word.starts_with('-')).collect();
    for (name, group) in GROUPS {
        if wanted.is_empty() || wanted.iter().any(|word| *word == name) {
            println!("\n{name}:\n");
            group();
        }
    }
}
