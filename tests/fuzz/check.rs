//! Any text is checked or refused, and a program that passes can run an instant.

#![no_main]

use epsig::{Compiler, Engine, Settings, Signals};

libfuzzer_sys::fuzz_target!(|source: &str| {
    let Ok(program) = Compiler::new().engine(Engine::Interpreter).compile("main.sig", source)
    else {
        return;
    };
    if program.is_timed() {
        let mut settings = Settings::until(0.0);
        (settings.threads, settings.cascade_limit) = (Some(1), 100);
        _ = program.simulate(&settings, &[], |_, _| {});
    } else {
        _ = program.instance().and_then(|mut instance| instance.step(&Signals::new()));
    }
});
