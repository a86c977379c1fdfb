//! The public API of the crate `asterism`, listed from its source.

use std::collections::BTreeSet;
use std::path::Path;

use asterism_tests::root;
use quote::ToTokens;
use syn::{Attribute, Fields, ImplItem, Item, Type, UseTree, Visibility};

fn items(path: &Path) -> Vec<Item> {
    match std::fs::read_dir(path) {
        Ok(folder) => folder.flat_map(|entry| items(&entry.unwrap().path())).collect(),
        Err(_) => {
            // A private type may have the name of a public one.
            let mut items = syn::parse_file(&std::fs::read_to_string(path).unwrap()).unwrap().items;
            let private = Vec::from_iter(items.iter().filter_map(|item| match item {
                Item::Struct(item) if !is_public(&item.vis) => Some(text(&item.ident)),
                Item::Enum(item) if !is_public(&item.vis) => Some(text(&item.ident)),
                _ => None,
            }));
            items.retain(|item| lines(item).is_none_or(|(name, _)| !private.contains(&name)));
            items
        }
    }
}

fn names(tree: &UseTree) -> Vec<String> {
    match tree {
        UseTree::Path(path) => names(&path.tree),
        UseTree::Group(group) => group.items.iter().flat_map(names).collect(),
        UseTree::Name(name) => vec![name.ident.to_string()],
        _ => panic!("each export is to be named as it is"),
    }
}

fn text(tokens: impl ToTokens) -> String {
    let spaced = tokens.to_token_stream().to_string();
    let tight = [
        (" :: ", "::"),
        (" ,", ","),
        (" :", ":"),
        ("& ", "&"),
        (" <", "<"),
        ("< ", "<"),
        (" >", ">"),
        (" (", "("),
        (",)", ")"),
        ("# ", "#"),
        ("->(", "-> ("),
        ("(mut self", "(self"),
        (", mut ", ", "),
    ];
    tight.iter().fold(spaced, |text, (from, to)| text.replace(from, to))
}

fn is_public(visibility: &Visibility) -> bool {
    matches!(visibility, Visibility::Public(_))
}

fn marks(attributes: &[Attribute]) -> impl Iterator<Item = String> {
    let is_seen = |attribute: &&Attribute| {
        ["derive", "non_exhaustive", "default"].iter().any(|name| attribute.path().is_ident(name))
    };
    attributes.iter().filter(is_seen).map(text)
}

fn fields(fields: &Fields, is_variant: bool) -> impl Iterator<Item = String> {
    fields.iter().enumerate().filter(move |(_, field)| is_variant || is_public(&field.vis)).map(
        |(index, field)| {
            format!("{}: {}", field.ident.as_ref().map_or(index.to_string(), text), text(&field.ty))
        },
    )
}

/// The item's name, and a line for each thing that it lets a program do.
fn lines(item: &Item) -> Option<(String, Vec<String>)> {
    Some(match item {
        Item::Struct(item) if is_public(&item.vis) => {
            let head = format!("struct{}", text(&item.generics));
            (
                text(&item.ident),
                marks(&item.attrs).chain([head]).chain(fields(&item.fields, false)).collect(),
            )
        }
        Item::Enum(item) if is_public(&item.vis) => {
            let variants = item.variants.iter().map(|variant| {
                let parts = marks(&variant.attrs).chain(fields(&variant.fields, true));
                format!("::{} {}", variant.ident, Vec::from_iter(parts).join(", "))
            });
            (text(&item.ident), marks(&item.attrs).chain(variants).collect())
        }
        Item::Type(item) if is_public(&item.vis) => {
            (text(&item.ident), vec![format!("{} = {}", text(&item.generics), text(&item.ty))])
        }
        Item::Fn(item) if is_public(&item.vis) => (text(&item.sig.ident), vec![text(&item.sig)]),
        Item::Impl(block) => {
            let Type::Path(own) = &*block.self_ty else { return None };
            let members = block.items.iter().flat_map(|member| match member {
                ImplItem::Fn(method) if is_public(&method.vis) => vec![text(&method.sig)],
                ImplItem::Const(constant) if is_public(&constant.vis) => {
                    vec![format!("const {}: {}", constant.ident, text(&constant.ty))]
                }
                ImplItem::Type(alias) => {
                    vec![format!("type {} = {}", alias.ident, text(&alias.ty))]
                }
                // A macro that lists methods.
                ImplItem::Macro(call) => text(&call.mac.tokens)
                    .split_terminator(';')
                    .map(|method| format!("fn {}", method.trim()))
                    .collect(),
                _ => Vec::new(),
            });
            let implemented =
                block.trait_.iter().map(|(_, name, _)| format!("impl {}", text(name)));
            (text(&own.path.segments.last()?.ident), implemented.chain(members).collect())
        }
        _ => return None,
    })
}

#[test]
fn the_rust_api_stays() {
    let (source, mut exported, mut api) =
        (root().join("engine/src"), BTreeSet::new(), BTreeSet::new());
    for item in items(&source.join("lib.rs")) {
        match item {
            Item::Use(item) if is_public(&item.vis) => exported.extend(names(&item.tree)),
            Item::Mod(item) => assert!(!is_public(&item.vis), "{} is not listed", item.ident),
            _ => panic!("lib.rs is to hold only modules and exports"),
        }
    }
    for (name, lines) in
        items(&source).iter().filter_map(lines).filter(|(name, _)| exported.contains(name))
    {
        api.extend(lines.iter().map(|line| format!("{name} {}\n", line.trim())));
    }
    api.extend(exported.iter().map(|name| format!("{name}\n")));
    insta::assert_snapshot!("rust", String::from_iter(api));
}

/// This is checked by compiling.
const _: () = {
    use asterism::*;
    const fn shared<T: Send + Sync + 'static>() {}
    const fn sent<T: Send + 'static>() {}
    shared::<(
        Store,
        Snapshot,
        Error,
        CancelHandle,
        Limits,
        StoreOptions,
        QueryOptions,
        UpdateOptions,
        LoadOptions,
    )>();
    shared::<(RankOptions, FindOptions, SearchOptions, TranslateOptions, CompleteOptions)>();
    sent::<(Source, QueryResults, Solutions, Triples, Quads, RankResults, FindResults, Stats)>();
    sent::<(TextResults<Subgraph>, TextResults<Translation>)>();
};
