//! The one record that every commit rewrites.

use crate::bytes::{Reader, put_varint};
use crate::codec::{Entry, Root, Run};
use crate::id::IdSpace;
use crate::{Error, Result};

pub(crate) const STATE_KEY: &[u8] = b"state";

/// Where each run starts and which ids are taken.
#[derive(Clone, Debug, Default)]
pub(crate) struct State {
    /// How many commits this generation has seen.
    pub commit: u64,
    /// No node has this stamp or a greater one.
    pub next_stamp: u64,
    pub ids: IdSpace,
    pub roots: [Option<Root>; Run::ALL.len()],
}

impl State {
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::new();
        put_varint(&mut out, self.commit);
        put_varint(&mut out, self.next_stamp);
        self.ids.write(&mut out);
        for run in Run::ALL {
            if let Some(root) = &self.roots[run as usize] {
                out.extend([run.tag(), root.level]);
                root.entry.write(&mut out);
            }
        }
        out
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut input = Reader(bytes);
        let mut state = Self {
            commit: input.varint()?,
            next_stamp: input.varint()?,
            ids: IdSpace::read(&mut input)?,
            roots: Default::default(),
        };
        while !input.is_empty() {
            let tag = input.byte()?;
            let run = Run::ALL.into_iter().find(|run| run.tag() == tag);
            let run = run.ok_or_else(|| Error::damaged("the state names an unknown run"))?;
            state.roots[run as usize] =
                Some(Root { level: input.byte()?, entry: Entry::read(&mut input)? });
        }
        Ok(state)
    }
}
