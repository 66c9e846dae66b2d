//! A server that is launched as a program, and ended together with whatever it has launched.

use std::io;
use std::process::Stdio;
use std::time::{Duration, Instant};

use tokio::process::{Child, ChildStdin, ChildStdout, Command};

pub(super) struct Program {
    pub name: String,
    pub child: Child,
    /// The id of its process group.
    #[cfg_attr(not(unix), expect(dead_code, reason = "only Unix has process groups"))]
    group: Option<u32>,
    /// How long it has between being asked to end and being killed.
    grace: Duration,
}

impl Program {
    pub(super) fn launch(
        command: std::process::Command,
        grace: Duration,
    ) -> io::Result<(Self, ChildStdin, ChildStdout)> {
        let name = command.get_program().to_string_lossy().into_owned();
        let mut command = Command::from(command);
        // A launcher such as `npx` leaves the server as its own child.
        #[cfg(unix)]
        command.process_group(0);
        let spawned =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).kill_on_drop(true).spawn();
        let mut child =
            spawned.map_err(|cause| io::Error::other(format!("cannot run {name}: {cause}")))?;
        let pipes = child.stdin.take().zip(child.stdout.take());
        let (stdin, stdout) = pipes.ok_or(io::ErrorKind::BrokenPipe)?;
        Ok((Self { name, group: child.id(), child, grace }, stdin, stdout))
    }

    #[cfg(unix)]
    fn signal(&self, is_final: bool) {
        use rustix::process::{Pid, Signal, kill_process_group};

        if let Some(group) = self.group.and_then(|id| Pid::from_raw(id.try_into().ok()?)) {
            _ = kill_process_group(group, if is_final { Signal::KILL } else { Signal::TERM });
        }
    }

    #[cfg(not(unix))]
    fn signal(&self, _: bool) {}
}

impl Drop for Program {
    /// The program may be a gate, which needs a moment to end its own server.
    fn drop(&mut self) {
        self.signal(false);
        let began = Instant::now();
        while matches!(self.child.try_wait(), Ok(None)) && began.elapsed() < self.grace {
            std::thread::sleep(Duration::from_millis(10));
        }
        self.signal(true);
    }
}
