//! A priority queue of numbered items, in which an item's key can be changed.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

pub struct Queue<K> {
    /// May hold keys that are out of date, but never at its top.
    heap: BinaryHeap<Reverse<(K, usize)>>,
    keys: Vec<Option<K>>,
}

impl<K: Ord> Default for Queue<K> {
    fn default() -> Self {
        Queue { heap: BinaryHeap::new(), keys: vec![] }
    }
}

impl<K: Ord + Copy> Queue<K> {
    /// The least key, and the lowest item that has it.
    pub fn first(&self) -> Option<(K, usize)> {
        self.heap.peek().map(|first| first.0)
    }

    pub fn set(&mut self, item: usize, key: K) {
        self.keys.resize(self.keys.len().max(item + 1), None);
        if self.keys[item].replace(key) != Some(key) {
            self.heap.push(Reverse((key, item)));
            self.drop_stale();
        }
    }

    pub fn remove(&mut self, item: usize) {
        if self.keys.get_mut(item).and_then(Option::take).is_some() {
            self.drop_stale();
        }
    }

    fn drop_stale(&mut self) {
        if self.heap.len() > 2 * self.keys.len() + 8 {
            let current = self.keys.iter().enumerate();
            self.heap = current.filter_map(|(item, key)| Some(Reverse(((*key)?, item)))).collect();
        }
        while self.first().is_some_and(|(key, item)| self.keys[item] != Some(key)) {
            self.heap.pop();
        }
    }
}
