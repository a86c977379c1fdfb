//! Verifying the dictionary.

use super::{SEPARATOR, ids_in, term};
use crate::codec::terms::{BLOCK_TERMS, TermBlock};
use crate::{Error, Family, Id, Result, View};

impl View {
    /// Reads every term, and checks that its key leads back to its id.
    pub fn check_dictionary(&self, pulse: &dyn Fn() -> Result<()>) -> Result<()> {
        let lost = |id: Id| Error::damaged(format!("term {id} cannot be found by its text"));
        let (mut terms, mut count, mut sorted, mut last) = (self.terms(), 0, 0, String::new());
        self.for_each_with_prefix(Family::Terms, b"b", |number, bytes| {
            let first = ids_in(number).first().map_or(0, |number| number.wrapping_mul(BLOCK_TERMS));
            let end = first + TermBlock::decode(bytes)?.len() as Id;
            for id in first..end {
                let key = terms.key(id)?;
                let is_sorted = id < self.sorted_end();
                // Inside a sorted block, order is enough; its ends test the separators.
                let looked_up = !is_sorted || id == first || id + 1 == end;
                if (is_sorted && *key <= *last)
                    || (looked_up && self.id_of(key)? != Some(id))
                    || term::is_literal(key.as_bytes()) != self.is_literal(id)
                {
                    return Err(lost(id));
                }
                key.clone_into(&mut last);
                count += 1;
            }
            sorted += i64::from(first < self.sorted_end());
            pulse()
        })?;
        self.for_each_with_prefix(Family::TermIds, &[SEPARATOR], |_, _| {
            sorted -= 1;
            Ok(())
        })?;
        if count != self.term_count() || sorted != 0 {
            return Err(Error::damaged("the dictionary has lost terms"));
        }
        Ok(())
    }
}
