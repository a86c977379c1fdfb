//! The value of `rdf:parseType="Literal"`.

use std::collections::HashSet;

use quick_xml::events::Event;
use quick_xml::{Reader, Writer};

/// `content` without the namespaces that it does not use. The parser declares all that are in
/// scope, where canonical XML keeps only those. `None` if it is not well formed.
pub(super) fn without_unused_namespaces(content: &str) -> Option<String> {
    let (mut reader, mut events, mut used) =
        (Reader::from_str(content), Vec::new(), HashSet::new());
    while let Some(event) = Some(reader.read_event().ok()?).filter(|event| *event != Event::Eof) {
        if let Event::Start(element) | Event::Empty(element) = &event {
            let names = element
                .attributes()
                .flatten()
                .map(|attribute| attribute.key)
                .chain([element.name()]);
            used.extend(names.filter_map(|name| Some(name.prefix()?.as_ref().to_vec())));
        }
        events.push(event);
    }
    let mut writer = Writer::new(Vec::new());
    for mut event in events {
        if let Event::Start(element) | Event::Empty(element) = &mut event {
            let whole = element.clone();
            let is_unused = |name: &[u8]| {
                name.strip_prefix(b"xmlns:").is_some_and(|prefix| !used.contains(prefix))
            };
            if whole.attributes().flatten().any(|attribute| is_unused(attribute.key.as_ref())) {
                element.clear_attributes().extend_attributes(
                    whole
                        .attributes()
                        .flatten()
                        .filter(|attribute| !is_unused(attribute.key.as_ref())),
                );
            }
        }
        writer.write_event(event).ok()?;
    }
    String::from_utf8(writer.into_inner()).ok()
}
