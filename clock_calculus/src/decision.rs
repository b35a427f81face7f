//! A diagram read back as tests that a running program can make.

use epsig_lang::deep;
use epsig_lang::kernel::{Comparison, SignalId};
use rustc_hash::FxHashMap;

use crate::classes::ClassId;
use crate::diagram::Bdd;
use crate::regions::RegionsId;
use crate::solved::ClockId;
use crate::system::{Meaning, System};

/// Tests that lead to yes or no. Each leads only to those before it.
#[derive(Clone, Debug, PartialEq)]
pub struct Decision {
    pub tests: Vec<(Test, Branch, Branch)>,
    pub start: Branch,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Branch {
    Answer(bool),
    Test(usize),
}

/// A test on an absent signal is false.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Test {
    Ticks(ClockId),
    True(SignalId),
    Compare(SignalId, Comparison, u64),
}

struct Reader<'a, 'b> {
    system: &'a mut System<'b>,
    clock: &'a dyn Fn(ClassId) -> ClockId,
    tests: Vec<(Test, Branch, Branch)>,
    known: FxHashMap<Bdd, Branch>,
}

pub fn read(system: &mut System, f: Bdd, clock: &dyn Fn(ClassId) -> ClockId) -> Decision {
    let mut reader = Reader { system, clock, tests: vec![], known: FxHashMap::default() };
    let start = reader.branch(f);
    Decision { tests: reader.tests, start }
}

/// What is left of `f` in one region of the signal whose bits are at its top.
fn in_region(system: &mut System, mut f: Bdd, id: RegionsId, region: usize) -> Bdd {
    let regions = &system.values.regions[id];
    while let Some(top) = system.diagrams.split(f).filter(|top| regions.owns(top.var)) {
        f = if regions.bit(region, top.var) { top.high } else { top.low };
    }
    f
}

impl Reader<'_, '_> {
    fn branch(&mut self, f: Bdd) -> Branch {
        let Some(top) = self.system.diagrams.split(f) else {
            return Branch::Answer(f == Bdd::TRUE);
        };
        if let Some(&known) = self.known.get(&f) {
            return known;
        }
        let branch = deep(|| {
            let test = match self.system.meanings[top.var] {
                Meaning::Given(class) | Meaning::Open(class) | Meaning::Event(class) => {
                    Test::Ticks((self.clock)(class))
                }
                Meaning::Atom(id) => Test::True(id),
                Meaning::Bit(regions) => return self.by_regions(f, regions),
            };
            let otherwise = self.branch(top.low);
            self.test(test, top.high, otherwise)
        });
        self.known.insert(f, branch);
        branch
    }

    fn test(&mut self, test: Test, yes: Bdd, no: Branch) -> Branch {
        let yes = self.branch(yes);
        self.tests.push((test, yes, no));
        Branch::Test(self.tests.len() - 1)
    }

    /// Single values are tested first, then the bounds of the other regions from the least up.
    fn by_regions(&mut self, f: Bdd, id: RegionsId) -> Branch {
        let regions = &self.system.values.regions[id];
        let (x, last) = (regions.signal, regions.len() - 1);
        let mut above = in_region(self.system, f, id, last);
        let (mut branch, mut points) = (self.branch(above), vec![]);
        for region in (0..last).rev() {
            let here = in_region(self.system, f, id, region);
            let regions = &self.system.values.regions[id];
            match regions.point(region) {
                _ if here == above => {}
                Some(point) => points.push((point, here)),
                None => {
                    let (how, bound) = regions.upper_bound(region);
                    branch = self.test(Test::Compare(x, how, bound), here, branch);
                    above = here;
                }
            }
        }
        let equal = |point| Test::Compare(x, Comparison::Equal, point);
        points.into_iter().fold(branch, |rest, (point, here)| self.test(equal(point), here, rest))
    }
}
