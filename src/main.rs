fn main() -> std::process::ExitCode {
    epsig::command_line()
}
