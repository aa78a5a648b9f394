//! KISS modems on pseudo-terminals, which pass each other's bytes at once and can be unplugged.

use std::fs;
use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use nix::fcntl::OFlag;
use nix::pty::{PtyMaster, grantpt, posix_openpt, ptsname_r, unlockpt};
use nix::sys::termios::{SetArg, cfmakeraw, tcgetattr, tcsetattr};

use super::Folder;

struct Modem {
    master: PtyMaster,
    /// Held open, so that the terminal stays raw while no station has it.
    _slave: OwnedFd,
}

type Modems = Mutex<Vec<Option<Modem>>>;

pub struct Channel {
    folder: Folder,
    modems: Arc<Modems>,
}

impl Channel {
    pub fn new(modems: usize) -> Self {
        let channel = Self {
            folder: Folder::new(),
            modems: Arc::new(Mutex::new((0..modems).map(|_| None).collect())),
        };
        (0..modems).for_each(|index| channel.plug_in(index));
        let modems = Arc::downgrade(&channel.modems);
        std::thread::spawn(move || while carry(&modems).is_some() {});
        channel
    }

    pub fn path(&self, index: usize) -> String {
        self.folder.file(&format!("tty{index}"))
    }

    pub fn plug_in(&self, index: usize) {
        let flags = OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_NONBLOCK | OFlag::O_CLOEXEC;
        let master = posix_openpt(flags).unwrap();
        grantpt(&master).and(unlockpt(&master)).unwrap();
        let name = ptsname_r(&master).unwrap();
        let slave = nix::fcntl::open(&*name, flags, nix::sys::stat::Mode::empty()).unwrap();
        let mut modes = tcgetattr(&slave).unwrap();
        cfmakeraw(&mut modes);
        tcsetattr(&slave, SetArg::TCSANOW, &modes).unwrap();
        self.modems.lock().unwrap()[index] = Some(Modem {
            master,
            _slave: slave,
        });
        std::os::unix::fs::symlink(name, self.path(index)).unwrap();
    }

    pub fn unplug(&self, index: usize) {
        fs::remove_file(self.path(index)).unwrap();
        self.modems.lock().unwrap()[index] = None;
    }

    /// Has a modem give its station these bytes.
    pub fn inject(&self, index: usize, bytes: &[u8]) {
        let mut modems = self.modems.lock().unwrap();
        modems[index]
            .as_mut()
            .unwrap()
            .master
            .write_all(bytes)
            .unwrap();
    }
}

fn carry(modems: &Weak<Modems>) -> Option<()> {
    std::thread::sleep(Duration::from_millis(5));
    let modems = modems.upgrade()?;
    let mut modems = modems.lock().ok()?;
    for sender in 0..modems.len() {
        let mut bytes = [0; 4096];
        let read = modems[sender].as_mut().map(|it| it.master.read(&mut bytes));
        let Some(Ok(count)) = read else { continue };
        for (index, modem) in modems.iter_mut().enumerate() {
            if let Some(modem) = modem.as_mut().filter(|_| index != sender) {
                // A modem that no station reads fills up.
                let _ = modem.master.write(&bytes[..count]);
            }
        }
    }
    Some(())
}
