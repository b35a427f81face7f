//! Reads a diagram back as tests that a running program can make.
//!
//! A node on a presence or an atom is one test. The bits of a region do not exist at run time, so
//! all the nodes on the bits of one signal become a chain of comparisons, such as
//! `if x = 0 then ... else if x < 10 then ... else ...`. Shared nodes stay shared.

use epsig_bdd::functions::Bdd;
use epsig_lang::deep;
use epsig_lang::kernel::Comparison;
use rustc_hash::FxHashMap;

use super::classes::ClassId;
use super::regions::RegionsId;
use super::system::{Meaning, System};
use crate::solved::{Branch, ClockId, Decision, Test};

struct Reader<'a, 'b> {
    system: &'a mut System<'b>,
    clock: &'a dyn Fn(ClassId) -> ClockId,
    tests: Vec<(Test, Branch, Branch)>,
    known: FxHashMap<Bdd, Branch>,
}

/// `clock` gives the number that the clock of a class has in the solved form.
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
                Meaning::Input(class) | Meaning::Open(class) | Meaning::Event(class) => {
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
        // The chain is built from its end, so the last region comes first.
        let mut branch = self.branch(above);
        let mut points = vec![];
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
        for (point, here) in points {
            branch = self.test(Test::Compare(x, Comparison::Equal, point), here, branch);
        }
        branch
    }
}
