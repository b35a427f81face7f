//! The functions through which a host's own solver runs a timed process.

use std::fmt::Write;

use super::{Writer, comment};
use crate::step::timed::Hosted;

/// A public function: what it does, its result, its name, its parameters and its body.
struct Function(String, String, &'static str, String, String);

impl Writer<'_> {
    fn timed_functions(&self, hosted: &Hosted) -> Vec<Function> {
        let (p, has_states) = (&self.names.prefix, !hosted.states.is_empty());
        let [values, slopes, guards, is_pending, next_time] =
            [hosted.values, hosted.slopes, hosted.indicators, hosted.is_pending, hosted.next_time]
                .map(|var| &self.names.vars[&var].name);
        let if_states = |text: String| if has_states { text } else { String::new() };
        let (x, known_x) = (
            if_states(format!(", double x[{p}_STATES]")),
            if_states(format!(", const double x[{p}_STATES]")),
        );
        let load = |owner: &str| {
            let copy = if_states(format!(
                "    memcpy({owner}{values}, x, {p}_STATES * sizeof(double));\n"
            ));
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
            Function(
                format!("Puts the state{} as before the first instant, which is at time 0.", if_states(" and x".to_owned())),
                "void".to_owned(),
                "reset",
                format!("{p}_state *state{x}"),
                format!("    {p}_clear(state);\n{store_x}"),
            ),
            Function(
                format!(
                    "Runs one instant{}. Call it at time 0, at each {p}_next_time, where a guard is\n   no longer positive, and when an input comes or changes. Unless it returns {p}_OK, nothing has changed.",
                    if_states(", which may reset x".to_owned())
                ),
                format!("{p}_status"),
                "step",
                format!("{p}_state *state, double time{x}, const {p}_inputs *in, {p}_outputs *out"),
                format!(
                    "    {p}_state next = *state;\n{}    const {p}_status status = {p}_react(&next, in, out);\n    if (status != {p}_OK) return status;\n    *state = next;\n{store_x}    return {p}_OK;\n",
                    load("next.")
                ),
            ),
            Function("Whether another instant must be run at the same time, with no free input present.".to_owned(), "bool".to_owned(), "is_pending", query.clone(), format!("    return state->{is_pending};\n")),
            Function("The next date of a period, a timer or a comparison with the time, or else infinity.".to_owned(), "double".to_owned(), "next_time", query, format!("    return state->{next_time};\n")),
            Function("The outputs between two instants.".to_owned(), "void".to_owned(), "observe", between(format!("{p}_outputs *out")), format!("{load_state}    {p}_show(state, in, out);\n")),
        ];
        all.extend(has_states.then(|| {
            let body =
                format!("{load_state}    {p}_flow(state, in);\n{}", store("dx", slopes, "STATES"));
            Function(
                "The derivative of x.".to_owned(),
                "void".to_owned(),
                "derivatives",
                between(format!("double dx[{p}_STATES]")),
                body,
            )
        }));
        all.extend((!hosted.watched.is_empty()).then(|| {
            let body = format!("{load_state}    {p}_watch(state, in);\n{}", store("g", guards, "GUARDS"));
            Function("The guards. After an instant all are positive, and the next is due where one is not.".to_owned(), "void".to_owned(), "guards", between(format!("double g[{p}_GUARDS]")), body)
        }));
        all
    }

    pub(super) fn timed_declarations(&self, hosted: &Hosted) -> String {
        let (p, super::Input { kernel, sources, .. }) = (&self.names.prefix, self.input);
        let mut out = String::new();
        for (array, count, signals) in
            [("x", "STATES", &hosted.states), ("g", "GUARDS", &hosted.watched)]
        {
            let entries = signals.iter().enumerate().map(|(k, &id)| {
                format!("/* {array}[{k}]: {} */\n", comment(&kernel.describe(id, sources)))
            });
            _ = write!(
                out,
                "\n{}#define {p}_{count} {}\n",
                entries.collect::<String>(),
                signals.len()
            );
        }
        for Function(about, result, name, parameters, _) in self.timed_functions(hosted) {
            _ = write!(out, "\n/* {about} */\n{result} {p}_{name}({parameters});\n");
        }
        out
    }

    pub(super) fn timed_definitions(&self, hosted: &Hosted) -> String {
        let define = |Function(_, result, name, parameters, body)| {
            format!("\n{result} {}_{name}({parameters})\n{{\n{body}}}\n", self.names.prefix)
        };
        self.timed_functions(hosted).into_iter().map(define).collect()
    }
}
