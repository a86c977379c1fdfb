//! One round of the rules: what follows from some triples, together with all that the store has.

use std::path::Path;

use asterism_storage::sort::{SortedTuples, TupleSorter};
use asterism_storage::{Cursor, Id, NO_ID, Run, View};
use foldhash::HashMap;
use roaring::RoaringBitmap;

use super::schema::{PropertyRules, Schema, Vocabulary};
use crate::Result;

pub(super) struct Round<'a> {
    view: &'a View,
    words: &'a Vocabulary,
    schema: &'a Schema,
    /// Whether every triple of its predicates is a premise. A rule with two premises then needs to
    /// be fired from only one of them.
    is_whole: bool,
    objects: Cursor,
    subjects: Cursor,
    members: Cursor,
    /// Conclusions as predicate, subject and object.
    sorter: TupleSorter,
    /// Conclusions about classes. Most are reached many times, and sets drop the repeats early.
    typed: HashMap<Id, RoaringBitmap>,
    typed_room: usize,
    memory: usize,
    last: (Id, Id),
}

impl<'a> Round<'a> {
    pub fn new(
        view: &'a View,
        words: &'a Vocabulary,
        schema: &'a Schema,
        is_whole: bool,
        scratch: &Path,
        memory: usize,
    ) -> Self {
        let (objects, subjects, members) =
            (view.cursor(Run::Pso), view.cursor(Run::Pos), view.cursor(Run::Pos));
        let sorter = TupleSorter::new(scratch, memory / 2);
        Self {
            view,
            words,
            schema,
            is_whole,
            objects,
            subjects,
            members,
            sorter,
            typed: HashMap::default(),
            typed_room: memory / 2,
            memory,
            last: (NO_ID, NO_ID),
        }
    }

    /// Whether any rule has this predicate in a premise.
    pub fn concerns(&self, predicate: Id) -> bool {
        predicate == self.words.rdf_type
            || self.words.hierarchy().contains(&predicate)
            || self.schema.properties.contains_key(&predicate)
    }

    fn conclude(&mut self, subject: Id, predicate: Id, object: Id) -> Result<()> {
        if !self.view.is_literal(subject) {
            self.sorter.push([predicate, subject, object, 0])?;
        }
        Ok(())
    }

    fn conclude_type(&mut self, member: Id, class: Id) -> Result<()> {
        if self.view.is_literal(member) {
            return Ok(());
        }
        let members = self.typed.entry(class).or_default();
        let bytes = if members.is_empty() { 256 } else { 8 };
        self.typed_room =
            self.typed_room.saturating_sub(usize::from(members.insert(member)) * bytes);
        if self.typed_room == 0 { self.flush_types() } else { Ok(()) }
    }

    /// The stored hierarchy is closed, so one step gives each class all its wider ones.
    fn flush_types(&mut self) -> Result<()> {
        let typed = std::mem::take(&mut self.typed);
        let mut sources: HashMap<Id, Vec<&RoaringBitmap>> = HashMap::default();
        for (class, members) in &typed {
            let supers = self.schema.classes.get(class).map_or(&[][..], |rules| &rules.supers);
            supers
                .iter()
                .chain([class])
                .for_each(|wider| sources.entry(*wider).or_default().push(members));
        }
        for (class, sets) in sources {
            roaring::MultiOps::union(sets)
                .iter()
                .try_for_each(|member| self.sorter.push([self.words.rdf_type, member, class, 0]))?;
        }
        self.typed_room = self.memory / 2;
        Ok(())
    }

    fn is_member(&mut self, vertex: Id, class: Id) -> Result<bool> {
        Ok(self.members.first(&[self.words.rdf_type, class, vertex])?.is_some())
    }

    /// Fires the rules for one premise. Premises come in order of predicate, then subject.
    pub fn fire(&mut self, [predicate, subject, object]: [Id; 3]) -> Result<()> {
        let (words, schema) = (self.words, self.schema);
        if let Some(rules) = schema.properties.get(&predicate) {
            self.fire_property(rules, [subject, predicate, object])?;
        }
        if predicate == words.rdf_type {
            self.fire_class(subject, object)?;
        } else if predicate == words.intersection {
            let first = schema.intersections.partition_point(|(class, _)| *class < subject);
            for (class, parts) in
                schema.intersections[first..].iter().take_while(|(class, _)| *class == subject)
            {
                parts.iter().try_for_each(|part| self.conclude(*class, words.sub_class, *part))?;
            }
        }
        for (equivalent, narrower) in [
            (words.equivalent_class, words.sub_class),
            (words.equivalent_property, words.sub_property),
        ] {
            if predicate == equivalent && !self.view.is_literal(object) {
                self.conclude(subject, narrower, object)?;
                self.conclude(object, narrower, subject)?;
            }
        }
        Ok(())
    }

    fn fire_property(
        &mut self,
        rules: &PropertyRules,
        [subject, predicate, object]: [Id; 3],
    ) -> Result<()> {
        if std::mem::replace(&mut self.last, (predicate, subject)) != (predicate, subject) {
            rules.domains.iter().try_for_each(|class| self.conclude_type(subject, *class))?;
        }
        rules.ranges.iter().try_for_each(|class| self.conclude_type(object, *class))?;
        rules
            .supers
            .iter()
            .filter(|wider| **wider != predicate)
            .try_for_each(|wider| self.conclude(subject, *wider, object))?;
        rules.inverses.iter().try_for_each(|inverse| self.conclude(object, *inverse, subject))?;
        for &(restriction, filler) in &rules.some_values {
            if filler.map_or(Ok(true), |filler| self.is_member(object, filler))? {
                self.conclude_type(subject, restriction)?;
            }
        }
        for (restriction, _) in rules.has_values.iter().filter(|(_, value)| *value == object) {
            self.conclude_type(subject, *restriction)?;
        }
        if rules.is_transitive {
            self.objects.seek(&[predicate, object])?;
            while let Some([_, _, further, _]) = self.objects.next_tuple()? {
                self.conclude(subject, predicate, further)?;
            }
            self.subjects.seek(&[predicate, subject])?;
            while !self.is_whole
                && let Some([_, _, earlier, _]) = self.subjects.next_tuple()?
            {
                self.conclude(earlier, predicate, object)?;
            }
        }
        Ok(())
    }

    fn fire_class(&mut self, member: Id, class: Id) -> Result<()> {
        let schema = self.schema;
        let Some(rules) = schema.classes.get(&class) else { return Ok(()) };
        rules
            .supers
            .iter()
            .filter(|wider| **wider != class)
            .try_for_each(|wider| self.conclude_type(member, *wider))?;
        rules
            .values
            .iter()
            .try_for_each(|(property, value)| self.conclude(member, *property, *value))?;
        for (intersection, parts) in rules.part_of.iter().map(|index| &schema.intersections[*index])
        {
            let mut is_in_all = true;
            for part in parts.iter().filter(|part| **part != class) {
                is_in_all = is_in_all
                    && self.objects.first(&[self.words.rdf_type, member, *part])?.is_some();
            }
            if is_in_all {
                self.conclude_type(member, *intersection)?;
            }
        }
        for &(restriction, property) in if self.is_whole { &[][..] } else { &rules.filler_of } {
            self.subjects.seek(&[property, member])?;
            while let Some([_, _, subject, _]) = self.subjects.next_tuple()? {
                self.conclude_type(subject, restriction)?;
            }
        }
        Ok(())
    }

    /// The distinct conclusions, in order of predicate, subject and object.
    pub fn finish(mut self) -> Result<SortedTuples> {
        self.flush_types()?;
        Ok(self.sorter.finish()?)
    }
}
