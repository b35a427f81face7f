/// oxidd reserves 1 GiB of stack for each manager unless this variable says otherwise. The clock
/// calculus grows the stack by itself when a program needs it.
const DIAGRAM_STACK: (&str, &str) = ("OXIDD_STACK_SIZE", "2097152");

fn main() -> std::process::ExitCode {
    // SAFETY: there is no other thread yet.
    unsafe { std::env::set_var(DIAGRAM_STACK.0, DIAGRAM_STACK.1) };
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    spare_address_space();
    epsig::command_line()
}

/// glibc reserves 64 MiB for the heap of each thread. Under `ulimit -v`, those of the first threads
/// would leave no room for the stacks of the others.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn spare_address_space() {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: one call fills in a structure of ours, and the other sets an option of the allocator.
    unsafe {
        if libc::getrlimit(libc::RLIMIT_AS, &mut limit) == 0
            && limit.rlim_cur != libc::RLIM_INFINITY
        {
            libc::mallopt(libc::M_ARENA_MAX, 1);
        }
    }
}
