//! External models in the libraries that `--link` names.

use crate::support::{Folder, Outcome};

/// Runs one instant of `y := NAME(2.0)`, with a library made from each of these C sources.
fn call(name: &str, libraries: &[&str], flags: &str) -> Outcome {
    let folder = Folder::with(&format!(
        "process P = ( ! real y; ) (| y := {name}(2.0) |)\nwhere function {name} = ( ? real x; ! real r; ); end;"
    ));
    let mut arguments = format!("main.sig --steps 1 --message-format json {flags}");
    for (k, source) in libraries.iter().enumerate() {
        folder.write("model.c", source);
        folder
            .call("cc", &format!("-w -shared -fPIC -Wl,--no-as-needed model.c -o {k}.so -lm -lc"))
            .success();
        arguments += &format!(" --link {k}.so");
    }
    folder.run(&arguments)
}

const OTHER: &str = "double other(double x) { return x; }";

#[test]
fn a_missing_model_is_not_taken_from_the_c_library() {
    for name in ["time", "index", "y0"] {
        let outcome = call(name, &[OTHER], "");
        let said: serde_json::Value = serde_json::from_str(&outcome.stderr).unwrap();
        assert_eq!(
            serde_json::json!([said["code"], said["line"], said["column"]]),
            serde_json::json!(["E0210", 2, 16])
        );
        assert_eq!(said["message"], format!("cannot find the external model `{name}`"));
        assert_eq!(outcome.status, 1);
    }
}

#[test]
fn a_model_may_have_a_name_of_the_c_library() {
    let own = "double time(double x) { return 3 * x; }";
    assert_eq!(call("time", &[OTHER, own], "").success(), "instant,y\n1,6.0\n");
    assert_eq!(call("exp2", &[OTHER], "").success(), "instant,y\n1,4.0\n");
    // The significand of 2 is 1. The maths library has the function, and C does not.
    assert_eq!(call("significand", &[], "--link libm.so.6").success(), "instant,y\n1,1.0\n");
}

#[test]
fn an_unresolved_symbol_is_an_error_before_the_run() {
    let outcome =
        call("f", &["double absent(double); double f(double x) { return absent(x); }"], "");
    assert_eq!((outcome.status, &*outcome.stdout), (2, ""));
    assert!(outcome.stderr.contains("undefined symbol: absent"), "{outcome:?}");
}
