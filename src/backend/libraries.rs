//! Loads shared libraries, and finds functions in them.

use std::path::Path;

use libloading::Error;

pub const MATHS: &str = if cfg!(target_os = "macos") {
    "libm.dylib"
} else if cfg!(windows) {
    "ucrtbase.dll"
} else {
    "libm.so.6"
};
const C: &str = if cfg!(target_os = "macos") { "libc.dylib" } else { "libc.so.6" };

pub struct Library {
    loaded: libloading::Library,
    /// The loader gives one library the same handle, by whatever name it is loaded.
    handle: usize,
}

impl Library {
    /// Binds every symbol at once, so that a missing one is an error here and not during a run.
    #[cfg(unix)]
    pub fn load(path: &Path) -> Result<Library, Error> {
        use libloading::os::unix::{self, RTLD_LOCAL, RTLD_NOW};
        // SAFETY: loading runs the library's initialisers, which the user asked for.
        let handle = unsafe { unix::Library::open(Some(path), RTLD_NOW | RTLD_LOCAL) }?.into_raw();
        // SAFETY: the handle has just come from `into_raw`.
        let loaded = unsafe { unix::Library::from_raw(handle) }.into();
        Ok(Library { loaded, handle: handle as usize })
    }

    #[cfg(windows)]
    pub fn load(path: &Path) -> Result<Library, Error> {
        use libloading::os::windows;
        // SAFETY: loading runs the library's initialisers, which the user asked for.
        let handle = unsafe { windows::Library::new(path) }?.into_raw();
        // SAFETY: the handle has just come from `into_raw`.
        let loaded = unsafe { windows::Library::from_raw(handle) }.into();
        Ok(Library { loaded, handle: handle as usize })
    }

    /// The address of a function of this library, or of one that it depends on.
    pub fn function(&self, name: &str) -> Option<usize> {
        // SAFETY: only the symbol's address is read here.
        unsafe { self.loaded.get::<*const ()>(name.as_bytes()) }.ok().map(|found| *found as usize)
    }

    /// The same, but not a function that it only inherits from the C library. Nearly every library
    /// depends on that one, whose `time` or `index` is not the model that the user left out.
    pub fn own_function(&self, name: &str) -> Option<usize> {
        let address = self.function(name)?;
        // The maths library depends on the other, so the first that has the function defines it.
        let mut systems = [C, MATHS].into_iter().filter_map(|own| Library::load(own.as_ref()).ok());
        let definer = systems.find(|system| system.function(name) == Some(address));
        definer.is_none_or(|system| system.handle == self.handle).then_some(address)
    }
}
