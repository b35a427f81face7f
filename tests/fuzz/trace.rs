//! Any bytes are read as a trace, or refused.

#![no_main]

use std::io::Cursor;

use epsig::{Column, Flows, Kind, Lines, Reader, Table, Wanted};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let names = ["on".to_owned(), "off".to_owned()].into();
    let kinds = [
        Kind::Real,
        Kind::Integer(-9, 9999),
        Kind::Boolean,
        Kind::Event,
        Kind::Char,
        Kind::Enum(names),
    ];
    let column = |(k, kind): (usize, Kind)| Column {
        name: ["a", "b", "c", "d", "e", "f"][k].to_owned(),
        kind,
        present: 2 * k,
        value: 2 * k + 1,
        dense: false,
    };
    let columns: Vec<Column> =
        kinds.into_iter().enumerate().map(column).take(1 + bytes.len() % 6).collect();
    let table = Table {
        width: 2 * columns.len(),
        columns,
        timed: bytes.len() % 5 == 0,
        ..Table::default()
    };
    let lines = || Lines::new("in.csv", Box::new(Cursor::new(bytes.to_vec())), false);
    let reader =
        || Reader::new(lines(), Wanted { table: &table, harmless: &[], reacts_to_nothing: true });
    let mut row = vec![0; table.width];
    if let Ok(mut reader) = reader() {
        while matches!(reader.next_row(false), Ok(true)) {
            _ = (reader.time(), reader.read(&mut row));
        }
    }
    let files = Flows::from_files(&table, table.columns.iter().map(|_| lines()).collect());
    for mut flows in
        reader().map(|reader| Flows::from_table(&table, reader)).into_iter().chain([files])
    {
        while matches!(flows.read_more(0), Ok(true)) {
            flows.offer(&mut row);
            flows.take(|_| true);
        }
    }
});
