//! Ctrl-C, SIGTERM and SIGHUP end a run between two rows, even one that is waiting for input.

use std::io::{self, Cursor, Read};
use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::Duration;

/// The number of the signal that came, or zero.
static SIGNAL: AtomicU8 = AtomicU8::new(0);
const SIGINT: u8 = 2;

/// From now on these signals are only noted. A second Ctrl-C ends the program at once.
pub fn watch() {
    _ = ctrlc::set_handler(|| {
        if SIGNAL.swap(SIGINT, Ordering::Relaxed) != 0 {
            std::process::exit(status().into());
        }
    });
    #[cfg(unix)]
    watch_termination();
}

/// These often come twice, from `timeout` or a closing terminal, so a second one means nothing.
/// A run that cannot finish, because its reader has stalled, ends after a while all the same.
#[cfg(unix)]
fn watch_termination() {
    const GRACE: Duration = Duration::from_secs(10);
    let wanted = [libc::SIGTERM, libc::SIGHUP].into_iter().filter(|&signal| !is_ignored(signal));
    let Ok(mut signals) = signal_hook::iterator::Signals::new(wanted) else { return };
    std::thread::spawn(move || {
        if let Some(signal) = signals.forever().next() {
            SIGNAL.store(signal as u8, Ordering::Relaxed);
            std::thread::sleep(GRACE);
            std::process::exit(status().into());
        }
    });
}

/// Whether whoever started the program, such as `nohup`, wants it to ignore a signal.
#[cfg(unix)]
fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut current: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut current) == 0
            && current.sa_sigaction == libc::SIG_IGN
    }
}

pub fn happened() -> bool {
    SIGNAL.load(Ordering::Relaxed) != 0
}

/// What a shell reports of a program that the signal has killed.
pub fn status() -> u8 {
    128 + SIGNAL.load(Ordering::Relaxed)
}

/// A stream that another thread waits for, so that a read can give up.
pub struct Interruptible {
    chunks: Receiver<io::Result<Vec<u8>>>,
    current: Cursor<Vec<u8>>,
}

impl Interruptible {
    pub fn new(mut source: Box<dyn Read + Send>) -> Interruptible {
        let (sender, chunks) = sync_channel(1);
        std::thread::spawn(move || {
            let mut buffer = vec![0; 1 << 16];
            loop {
                let chunk = source.read(&mut buffer).map(|len| buffer[..len].to_vec());
                if chunk.as_ref().is_ok_and(Vec::is_empty) || sender.send(chunk).is_err() {
                    break;
                }
            }
        });
        Interruptible { chunks, current: Cursor::default() }
    }
}

impl Read for Interruptible {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.current.position() == self.current.get_ref().len() as u64 {
            match self.chunks.recv_timeout(Duration::from_millis(50)) {
                Ok(chunk) => self.current = Cursor::new(chunk?),
                Err(RecvTimeoutError::Disconnected) => return Ok(0),
                Err(RecvTimeoutError::Timeout) if happened() => {
                    return Err(io::Error::other("interrupted"));
                }
                Err(RecvTimeoutError::Timeout) => {}
            }
        }
        self.current.read(buffer)
    }
}
