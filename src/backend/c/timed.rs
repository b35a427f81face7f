//! The functions through which a host's own solver runs a timed process.

use std::fmt::Write;

use super::input::Input;
use super::text::comment;
use super::unit::Unit;
use crate::step::timed::Hosted;

/// A public function.
struct Function {
    /// Its comment in the header.
    about: String,
    result: String,
    /// Without the prefix.
    name: &'static str,
    parameters: String,
    body: String,
}

fn functions(unit: &Unit, hosted: &Hosted) -> Vec<Function> {
    let (p, has_states) = (&unit.names.prefix, !hosted.states.is_empty());
    let [values, slopes, guards, is_pending, next_time] =
        [hosted.values, hosted.slopes, hosted.indicators, hosted.is_pending, hosted.next_time]
            .map(|var| &unit.names.vars[&var].name);
    let if_states = |text: String| if has_states { text } else { String::new() };
    let (x, known_x) = (
        if_states(format!(", double x[{p}_STATES]")),
        if_states(format!(", const double x[{p}_STATES]")),
    );
    let load = |owner: &str| {
        let copy =
            if_states(format!("    memcpy({owner}{values}, x, {p}_STATES * sizeof(double));\n"));
        format!("{copy}    {owner}{values}[{p}_STATES] = time;\n")
    };
    let store = |array: &str, from: &str, count: &str| {
        format!("    memcpy({array}, state->{from}, {p}_{count} * sizeof(double));\n")
    };
    let between = |last: String| {
        format!("{p}_state *state, double time{known_x}, const {p}_inputs *in, {last}")
    };
    let (load_state, store_x, query) = (
        load("state->"),
        if_states(store("x", values, "STATES")),
        format!("const {p}_state *state"),
    );
    let mut all = vec![
        Function {
            about: format!(
                "Puts the state{} as before the first instant, which is at time 0.",
                if_states(" and x".to_owned())
            ),
            result: "void".to_owned(),
            name: "reset",
            parameters: format!("{p}_state *state{x}"),
            body: format!("    {p}_clear(state);\n{store_x}"),
        },
        Function {
            about: format!(
                "Runs one instant{}. Call it at time 0, at each {p}_next_time, where a guard is\n   \
                 no longer positive, and when an input comes or changes. Unless it returns \
                 {p}_OK, nothing has changed.",
                if_states(", which may reset x".to_owned())
            ),
            result: format!("{p}_status"),
            name: "step",
            parameters: format!(
                "{p}_state *state, double time{x}, const {p}_inputs *in, {p}_outputs *out"
            ),
            body: format!(
                "    {p}_state next = *state;\n{}    \
                 const {p}_status status = {p}_react(&next, in, out);\n    \
                 if (status != {p}_OK) return status;\n    \
                 *state = next;\n{store_x}    \
                 return {p}_OK;\n",
                load("next.")
            ),
        },
        Function {
            about: "Whether another instant must be run at the same time, with no free input \
                    present."
                .to_owned(),
            result: "bool".to_owned(),
            name: "is_pending",
            parameters: query.clone(),
            body: format!("    return state->{is_pending};\n"),
        },
        Function {
            about: "The next date of a period, a timer or a comparison with the time, or else \
                    infinity."
                .to_owned(),
            result: "double".to_owned(),
            name: "next_time",
            parameters: query,
            body: format!("    return state->{next_time};\n"),
        },
        Function {
            about: "The outputs between two instants.".to_owned(),
            result: "void".to_owned(),
            name: "observe",
            parameters: between(format!("{p}_outputs *out")),
            body: format!("{load_state}    {p}_show(state, in, out);\n"),
        },
    ];
    if has_states {
        let store_dx = store("dx", slopes, "STATES");
        all.push(Function {
            about: "The derivative of x.".to_owned(),
            result: "void".to_owned(),
            name: "derivatives",
            parameters: between(format!("double dx[{p}_STATES]")),
            body: format!("{load_state}    {p}_flow(state, in);\n{store_dx}"),
        });
    }
    if !hosted.watched.is_empty() {
        let store_g = store("g", guards, "GUARDS");
        all.push(Function {
            about: "The guards. After an instant all are positive, and the next is due where one \
                    is not."
                .to_owned(),
            result: "void".to_owned(),
            name: "guards",
            parameters: between(format!("double g[{p}_GUARDS]")),
            body: format!("{load_state}    {p}_watch(state, in);\n{store_g}"),
        });
    }
    all
}

pub fn declarations(unit: &Unit, hosted: &Hosted) -> String {
    let (p, Input { kernel, sources, .. }) = (&unit.names.prefix, unit.input);
    let mut out = String::new();
    for (array, count, signals) in
        [("x", "STATES", &hosted.states), ("g", "GUARDS", &hosted.watched)]
    {
        let entries = signals.iter().enumerate().map(|(k, &id)| {
            format!("/* {array}[{k}]: {} */\n", comment(&kernel.describe(id, sources)))
        });
        _ = write!(out, "\n{}#define {p}_{count} {}\n", entries.collect::<String>(), signals.len());
    }
    for Function { about, result, name, parameters, .. } in functions(unit, hosted) {
        _ = write!(out, "\n/* {about} */\n{result} {p}_{name}({parameters});\n");
    }
    out
}

pub fn definitions(unit: &Unit, hosted: &Hosted) -> String {
    let define = |Function { result, name, parameters, body, .. }| {
        format!("\n{result} {}_{name}({parameters})\n{{\n{body}}}\n", unit.names.prefix)
    };
    functions(unit, hosted).into_iter().map(define).collect()
}
