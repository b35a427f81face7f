//! Notices a run that gets nowhere, or hardly anywhere.

use crate::diagnostics::{Error, Notice, NoticeKind};
use crate::time::Date;
use crate::tolerances::{LONG_RUN, PROGRESS_WINDOW, time_resolution};

pub struct Progress {
    until: f64,
    /// The steps and the instants since the time `since`.
    work: u64,
    since: f64,
    /// How many of them were crossings, and the label of the guard that seems to have most.
    crossings: u64,
    leader: (u32, u64),
    has_warned: bool,
    pub notice: Option<Notice>,
}

impl Progress {
    pub fn new(until: f64) -> Progress {
        Progress {
            until,
            work: 0,
            since: 0.0,
            crossings: 0,
            leader: (0, 0),
            has_warned: false,
            notice: None,
        }
    }

    /// Says whether it is time to measure.
    #[inline]
    pub fn count_step(&mut self) -> bool {
        self.work += 1;
        self.work >= PROGRESS_WINDOW
    }

    /// The guard is chosen by Boyer and Moore's majority vote.
    #[inline]
    pub fn count_crossing(&mut self, label: u32) {
        self.crossings += 1;
        self.leader = match self.leader {
            (leader, lead) if leader == label => (leader, lead + 1),
            (_, 0) => (label, 1),
            (leader, lead) => (leader, lead - 1),
        };
    }

    /// `busiest` is the label to blame if it is not crossings that take the time.
    pub fn measure(&mut self, time: f64, busiest: Option<u32>) -> Result<(), Error> {
        let elapsed = time - std::mem::replace(&mut self.since, time);
        let (work, crossings) =
            (std::mem::take(&mut self.work), std::mem::take(&mut self.crossings));
        let (count, blamed) = match crossings {
            // A crossing takes a few steps.
            _ if 16 * crossings >= work => (crossings, Some(self.leader.0)),
            _ => (work, busiest),
        };
        let Some(subject) = blamed else { return Ok(()) };
        let interval = elapsed / count as f64;
        if interval <= time_resolution(time) {
            return Err(Error::NoProgress { subject });
        } else if self.until - time > LONG_RUN * elapsed
            && !std::mem::replace(&mut self.has_warned, true)
        {
            let kind = NoticeKind::Slow { interval };
            self.notice =
                Some(Notice { date: Date::located(time), subject, kind, unsettled: vec![] });
        }
        Ok(())
    }
}
