//! `search` against a brute-force listing of every subgraph.

use std::collections::{BTreeSet, HashSet};

use asterism::{ImportOptions, SearchOptions, Weights};
use asterism_tests::{Scratch, row_text};
use oxrdf::Term;

use crate::random::{Random, refill, seeds};
use crate::rank_exactness::Naive;

/// Words that name one thing each. No one is within a slip of another.
const NAMES: [&str; 5] = ["amber", "birch", "coral", "delta", "ember7"];
const VERBS: [&str; 4] = ["follows", "guards", "hosts", "imitates"];

fn covers(triples: &[&[Term; 3]], element: &[Term]) -> bool {
    triples.iter().any(|triple| triple.iter().any(|term| element.contains(term)))
}

fn is_answer(triples: &[&[Term; 3]], elements: &[Vec<Term>]) -> bool {
    let mut reached = HashSet::from([&triples[0][0]]);
    for _ in triples {
        for [s, _, o] in triples {
            if reached.contains(s) || reached.contains(o) {
                reached.extend([s, o]);
            }
        }
    }
    let passes_literal = triples.iter().any(|[_, _, o]| {
        o.is_literal() && triples.iter().filter(|other| other[2] == *o).count() > 1
    });
    !passes_literal
        && triples.iter().all(|[s, ..]| reached.contains(s))
        && elements.iter().all(|element| covers(triples, element))
}

/// The costs of all the minimal answers that can be made of these triples.
fn brute_force(free: &[&[Term; 3]], weights: &[f64], elements: &[Vec<Term>]) -> Vec<f64> {
    let chosen = |set: u32| (0..free.len()).filter(move |index| set >> index & 1 == 1);
    let (mut minimal, mut sets): (Vec<u32>, Vec<u32>) =
        (Vec::new(), (1..1 << free.len()).collect());
    sets.sort_by_key(|set| set.count_ones());
    for set in sets {
        if !minimal.iter().any(|smaller| smaller & set == *smaller)
            && is_answer(&chosen(set).map(|index| free[index]).collect::<Vec<_>>(), elements)
        {
            minimal.push(set);
        }
    }
    let mut costs: Vec<f64> =
        minimal.into_iter().map(|set| chosen(set).map(|index| weights[index]).sum()).collect();
    costs.sort_by(f64::total_cmp);
    costs
}

fn weight(naive: &Naive, weights: Weights, triple: &[Term; 3]) -> f64 {
    let degrees = |[s, _, o]: &[Term; 3]| (naive.degree(s) + naive.degree(o)) as f64;
    match weights {
        Weights::Witness => {
            0.3 * (1.0 - 1.0 / naive.0.len() as f64)
                + 0.7 * degrees(triple) / naive.0.iter().map(degrees).sum::<f64>()
        }
        _ => (naive.step(weights, triple, 0) + naive.step(weights, triple, 2)) / 2.0,
    }
}

#[test]
fn search_equals_brute_force_on_random_graphs() {
    let (store, mut cycles, mut answered) = (Scratch::empty(), 0, 0);
    let named = |name: &str| Term::from(oxrdf::NamedNode::new_unchecked(format!("urn:x:{name}")));
    for seed in seeds(30) {
        let mut random = Random::new(seed, 8);
        let mut data: String = (0..13)
            .map(|_| {
                format!(
                    "{} :{} {} .\n",
                    random.vertex(),
                    random.pick(&VERBS),
                    if random.below(7) == 0 { "'ember7'".into() } else { random.vertex() }
                )
            })
            .collect();
        // A name may be shared, and none is on a vertex with another.
        let owners: Vec<usize> = (0..8).map(|_| random.below(6)).collect();
        data.extend(
            owners
                .iter()
                .enumerate()
                .filter(|(_, name)| **name < 4)
                .map(|(vertex, name)| format!(":v{vertex} :name '{}' .\n", NAMES[*name])),
        );
        // Leaves make hubs of some vertices, and are in no minimal answer.
        let hubs = [random.vertex(), random.vertex()];
        data.extend(
            (0..if seed % 3 == 0 { 300 } else { 0 })
                .map(|leaf| format!("{} :leaf :w{leaf} .\n", hubs[leaf % 2])),
        );
        refill(&store, &data);
        let naive = Naive::of(&data);
        let free: Vec<&[Term; 3]> = naive
            .0
            .iter()
            .filter(|triple| VERBS.iter().any(|verb| triple[1] == named(verb)))
            .collect();
        for _ in 0..12 {
            let words: BTreeSet<&str> = (0..2 + random.below(3))
                .map(
                    |_| if random.below(5) < 3 { random.pick(&NAMES) } else { random.pick(&VERBS) },
                )
                .collect();
            let element = |word: &&str| match NAMES.iter().position(|name| name == word) {
                Some(4) => vec![oxrdf::Literal::from(*word).into()],
                Some(name) => (0..8)
                    .filter(|vertex| owners[*vertex] == name)
                    .map(|vertex| named(&format!("v{vertex}")))
                    .collect(),
                None => vec![named(word)],
            };
            let (elements, all): (Vec<Vec<Term>>, Vec<_>) =
                (words.iter().map(element).collect(), naive.0.iter().collect());
            if (words.len() == 1 && NAMES.contains(words.first().unwrap()))
                || !elements.iter().all(|element| covers(&all, element))
            {
                continue;
            }
            let mut options = SearchOptions::default();
            options.weights = random.pick(&[
                Weights::Specificity,
                Weights::Salience,
                Weights::Hops,
                Weights::Witness,
            ]);
            (options.k, options.readings, options.exhaustive) =
                (random.pick(&[1, 3, 10, 1000]), 1, random.below(4) == 0);
            let mut expected = brute_force(
                &free,
                &free
                    .iter()
                    .map(|triple| weight(&naive, options.weights, triple))
                    .collect::<Vec<_>>(),
                &elements,
            );
            expected.truncate(options.k);
            let text = Vec::from_iter(words).join(" ");
            // With no answer to all the words, some are left out.
            let mut found = store.search(&text, &options).unwrap().results;
            found.retain(|subgraph| subgraph.reading.ignored.is_empty());
            let costs: Vec<f64> = found.iter().map(|subgraph| subgraph.cost).collect();
            let is_same = costs.len() == expected.len()
                && costs.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-9);
            assert!(
                is_same,
                "seed {seed}: {text} {options:?}\n{costs:?}, not {expected:?}\n{data:.600}"
            );
            answered += usize::from(!costs.is_empty());
            for subgraph in found {
                let triples: Vec<[Term; 3]> = subgraph
                    .triples
                    .into_iter()
                    .map(|triple| [triple.subject.into(), triple.predicate.into(), triple.object])
                    .collect();
                assert!(
                    triples.iter().all(|triple| naive.0.contains(triple))
                        && is_answer(&Vec::from_iter(&triples), &elements)
                );
                cycles += usize::from(
                    triples.iter().flat_map(|[s, _, o]| [s, o]).collect::<HashSet<_>>().len()
                        <= triples.len(),
                );
            }
        }
    }
    assert!(answered > 100 && cycles > 20, "{answered} and {cycles}");
}

/// Here hubs lead somewhere, so the guides, and following a fan through one, decide the answers.
#[test]
fn on_larger_graphs_pruning_changes_no_cost() {
    let store = Scratch::empty();
    for seed in seeds(4) {
        let mut random = Random::new(seed, 600);
        let mut data = random.data(900, None);
        data.extend(
            (0..600)
                .filter(|_| random.below(2) == 0)
                .map(|vertex| format!(":v{vertex} :near :v{} .\n", vertex % 2)),
        );
        data.extend(
            (0..8).map(|name| format!("{} :name '{}' .\n", random.vertex(), NAMES[name % 4])),
        );
        refill(&store, &data);
        for text in ["amber birch", "birch coral delta", "amber p1", "coral delta p2 p3"] {
            let mut options = SearchOptions::default();
            options.weights =
                random.pick(&[Weights::Specificity, Weights::Salience, Weights::Hops]);
            let [pruned, whole] = [false, true].map(|exhaustive| {
                options.exhaustive = exhaustive;
                store
                    .search(text, &options)
                    .unwrap()
                    .results
                    .iter()
                    .map(|subgraph| subgraph.cost)
                    .collect::<Vec<_>>()
            });
            assert!(
                pruned == whole && pruned.len() == 10,
                "seed {seed}, {text}: {pruned:?}, not {whole:?}"
            );
        }
    }
}

pub fn found(store: &asterism::Store, text: &str, options: &SearchOptions) -> Vec<String> {
    let subgraphs = store.search(text, options).unwrap().results.into_iter().map(|subgraph| {
        let triples = subgraph.triples.into_iter().map(|triple| {
            row_text(
                [triple.subject.into(), triple.predicate.into(), triple.object].iter().map(Some),
            )
        });
        triples
            .collect::<BTreeSet<_>>()
            .into_iter()
            .collect::<Vec<_>>()
            .join(", ")
            .replace("http://example.org/films/", "")
            .replace(['<', '>'], "")
    });
    subgraphs.collect()
}

#[test]
fn all_five_kinds_of_query_are_answered() {
    let store = Scratch::example();
    let first = |text: &str| found(&store, text, &SearchOptions::default()).remove(0);
    assert!(
        first("grace kelly").contains("#label \"Grace Kelly\"")
            && first("grace kelly").contains("#type Person")
    );
    assert_eq!(found(&store, "grace kelly", &SearchOptions::default()).len(), 7);
    assert_eq!(
        first("judy davis diane keaton"),
        "DianeKeaton won GoldenGlobe, JudyDavis won GoldenGlobe"
    );
    assert_eq!(first("Rear Window's genre"), "RearWindow genre Thriller");
    assert_eq!(
        first("judy davis woody allen directed"),
        "HusbandsAndWives directedBy WoodyAllen, HusbandsAndWives starring JudyDavis"
    );
    assert!(first("spouse birthday").contains("spouse AlmaReville"));
}

#[test]
fn a_search_behind_a_dead_end_ends() {
    // The one answer is next to the anchor, and the clique behind it has more paths than could be listed.
    let mut data: String =
        (0..900).map(|pair| format!(":c{} :near :c{} .", pair / 30, pair % 30)).collect();
    data += ":a :name 'amber' ; :near :c0, :c1 ; :guards :b ; :hosts :d . :b :name 'birch' . :d :imitates :e . :e :name 'coral' .";
    let store = Scratch::of_text(&data);
    for text in [
        "amber birch",
        "amber guards",
        "amber coral",
        "birch coral",
        "birch imitates",
        "amber birch coral",
    ] {
        assert_eq!(found(&store, text, &SearchOptions::default()).len(), 1, "{text}");
        assert!(!store.translate(text, &Default::default()).unwrap().results.is_empty());
    }
}

#[test]
fn witness_counts_decide_between_like_answers_and_outlive_a_rebuild() {
    let store = Scratch::of_text(
        ":a :name 'amber' ; :guards :b, :c . :p1 :links :a, :c . :p2 :links :a, :c, :b . :p3 :links :b .",
    );
    let first = |weights| {
        let mut options = SearchOptions::default();
        options.weights = weights;
        found(&store, "amber guards", &options).remove(0)
    };
    assert_eq!(store.count_witnesses("links", &ImportOptions::default()).unwrap().imported, 2);
    assert_eq!([first(Weights::Specificity), first(Weights::Witness)], [":a :guards :c"; 2]);
    store
        .import_witnesses("sheet", &b":a\t:guards\t<urn:x:b>\t9\n"[..], &ImportOptions::default())
        .unwrap();
    store.compact(&Default::default()).unwrap();
    assert_eq!([first(Weights::Specificity), first(Weights::Witness)], [":a :guards :b"; 2]);
    assert_eq!(store.stats(&Default::default()).unwrap().witnessed, 2);
}
