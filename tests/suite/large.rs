//! Programs that are cut into many functions compute what they should, and their C stays in
//! proportion.

use crate::support::{Folder, STRICT};

/// Runs a program on every back end, and gives its status and its trace.
fn everywhere(folder: &Folder, inputs: &str) -> (i32, String) {
    folder.write("in.csv", inputs);
    let ran = folder.run("main.sig --input in.csv");
    let in_c = folder.run_as_c("main.sig", "--input in.csv");
    assert_eq!((in_c.status, &in_c.stdout), (ran.status, &ran.stdout));
    assert!(folder.read("c/P.c").contains("P_PART(P_part_"), "it is not cut");
    (ran.status, ran.stdout)
}

/// `count` instances of a stage in a row.
fn chain(count: usize, stage: &str) -> String {
    format!(
        "process P = ( ? integer x; ! integer y; )
          (| array i to {count} - 1 of y := Stage{{i + 1}}(y[?]) with y := x end |)
         where process Stage = {{ integer K; }} ( ? integer a; ! integer b; ) (| {stage} |); end;"
    )
}

/// `count` stations, each on a clock of its own, with `padding` terms that add nothing.
fn stations(count: usize, padding: usize) -> String {
    let padding = " + a - a".repeat(padding);
    format!(
        "process P = ( ? integer x; ! integer y; )
          (| array i to {count} - 1 of y ::= Station{{i}}(x when x = i) end | y ::= defaultvalue -1 | y ^= x |)
         where process Station = {{ integer K; }} ( ? integer a; ! integer b; ) (| b := 2 * (b $ init K) + a{padding} |); end;"
    )
}

/// A timed process with `count` free inputs.
fn integrators(count: usize) -> String {
    let inputs = Vec::from_iter((0..count).map(|k| format!("x{k}"))).join(", ");
    format!(
        "process P = ( ? event {inputs}; ! real y; ) (| der y := 1.0 init 0.0 reset 0.0 when x0 |);"
    )
}

#[test]
fn running_sums() {
    // N running sums in a row answer an impulse with 1, N and N(N + 1)/2.
    let folder = Folder::with(&chain(3_000, "b := a + (b $ init 0)"));
    let wanted = "instant,y\n1,1\n2,3000\n3,4501500\n";
    assert_eq!(everywhere(&folder, "x\n1\n0\n0\n"), (0, wanted.to_owned()));
    assert!(folder.read("c/P.c").contains("P_part_40("));
}

#[test]
fn a_reset_that_is_cut_misses_no_memory() {
    // Each stage adds its own first value once, so the sum is N(N + 1)/2.
    let folder = Folder::with(&chain(601, "b := a + ((0 when ^a) $ init K)"));
    assert_eq!(everywhere(&folder, "x\n0\n7\n"), (0, "instant,y\n1,180901\n2,7\n".to_owned()));
    assert!(folder.read("c/P.c").contains("P_reset_part_6("));
}

#[test]
fn a_fault_deep_in_a_chain_stops_the_instant() {
    // Each stage passes its input on, but stage K divides by zero when that is K.
    let folder = Folder::with(&chain(150, "b := a * ((a - K) / (a - K)) + 0 * (b $ init 0)"));
    assert_eq!(everywhere(&folder, "x\n151\n90\n0\n"), (3, "instant,y\n1,151\n".to_owned()));
    let said = folder.epsig("run main.sig --input in.csv").stderr;
    assert!(said.contains("by zero") && said.contains("instant 2"), "{said}");
}

#[test]
fn the_arms_of_a_huge_switch() {
    let folder = Folder::with(&stations(70, 50));
    let wanted = "instant,y\n1,207\n2,21\n3,-1\n4,483\n";
    assert_eq!(everywhere(&folder, "x\n69\n7\n70\n69\n"), (0, wanted.to_owned()));
    let code = folder.read("c/P.c");
    assert!(
        code.lines()
            .skip_while(|line| !line.contains("case 69:"))
            .nth(1)
            .unwrap()
            .contains("P_part_")
    );
}

#[test]
fn the_names_of_the_parts_give_way_to_the_users() {
    let folder = Folder::with(include_str!("programs/names_of_parts.sig"));
    let wanted = "instant,f,side\n1,low,left\n2,high,right\n";
    assert_eq!(everywhere(&folder, "x\n1\n0\n"), (0, wanted.to_owned()));
    assert!(folder.read("c/P.h").contains("} P_frame;"));
}

/// A C compiler's time is linear if the text is, no function grows with the program, and only the
/// public functions name the structures that do.
#[test]
fn no_function_grows_with_the_program() {
    let families: [&dyn Fn(usize) -> String; 4] = [
        &|count| chain(count, "b := a $ init K"),
        &|count| chain(count, "b := 1000 / a + (b $ init 0)"),
        &|count| stations(count, 0),
        &integrators,
    ];
    for family in families {
        let [small, large] = [1_300, 2_600].map(|count| {
            let folder = Folder::with(&family(count));
            folder.epsig("build main.sig --out .").success();
            folder.call("cc", &format!("{STRICT} -fsyntax-only P.c")).success();
            folder.read("P.c")
        });
        assert!(2 * large.len() < 5 * small.len(), "{} and {}", small.len(), large.len());
        assert!(large.matches("P_state *").count() < 20);
        for function in large.split("\n{\n").skip(1) {
            let body = function.split("\n}\n").next().unwrap();
            let accesses = body.matches("->").count() - body.matches("frame->").count();
            assert!(accesses < 2_000, "{accesses} in {body:.300}");
        }
    }
}
