//! The XML format in which ACTS saves a model.

use anyhow::Result;
use cla_core::__private::hint;
use cla_core::FactorId;
use roxmltree::{Document, Node};

use super::acts::{add_constraint, add_test};
use super::source::{Source, Span};
use super::spec::{Dialect, Spec, ValueSpec};

const SECTIONS: [&str; 8] = [
    "Parameters",
    "Relations",
    "Constraints",
    "Testset",
    "OutputParameters",
    "Header",
    "Stat-Data",
    "TestProfile",
];
/// The XML reader recurses, and a model nests five deep.
const DEEPEST: usize = 64;

fn is(node: Node<'_, '_>, name: &str) -> bool {
    node.tag_name().name().eq_ignore_ascii_case(name)
}

fn children<'a, 'i>(node: Node<'a, 'i>, name: &'static str) -> impl Iterator<Item = Node<'a, 'i>> {
    node.children().filter(move |&child| is(child, name))
}

fn text(node: Node<'_, '_>) -> String {
    node.children()
        .filter(Node::is_text)
        .filter_map(|child| child.text())
        .collect::<String>()
        .trim()
        .to_owned()
}

/// An element's opening tag.
fn tag(node: Node<'_, '_>) -> Span {
    node.range().start..node.first_child().map_or(node.range().end, |child| child.range().start)
}

fn attribute<'a>(source: &Source, node: Node<'a, '_>, name: &str) -> Result<(&'a str, Span)> {
    let found = node.attributes().find(|attribute| attribute.name().eq_ignore_ascii_case(name));
    found
        .map(|attribute| (attribute.value(), attribute.range_value()))
        .ok_or_else(|| source.error(tag(node), format!("this needs a `{name}` attribute")))
}

/// The items of a section. Any other element there could be a misspelt one, so it is an error.
fn items<'a, 'i>(
    source: &Source,
    root: Node<'a, 'i>,
    section: &'static str,
    item: &str,
) -> Result<Vec<Node<'a, 'i>>> {
    let all = children(root, section).flat_map(|section| section.children()).filter(Node::is_element);
    all.map(|node| {
        if is(node, item) { Ok(node) } else { Err(source.error(tag(node), format!("expected `<{item}>`"))) }
    })
    .collect()
}

fn parse(source: &Source) -> Result<Document<'_>> {
    let mut depth = 0_usize;
    for (at, _) in source.text.match_indices('<') {
        let element = source.text[at + 1..].split('<').next().unwrap_or_default();
        match element.chars().next() {
            Some('/') => depth = depth.saturating_sub(1),
            Some('!' | '?') => {}
            _ => depth += usize::from(!element.trim_end().ends_with("/>")),
        }
        if depth > DEEPEST {
            return Err(source.error(at..at + 1, format!("elements are nested more than {DEEPEST} deep")));
        }
    }
    // An editor may leave blank lines above the declaration, where XML allows none.
    let lead = source.text.len() - source.text.trim_start().len();
    if lead > 0 && source.text[lead..].starts_with("<?xml") {
        return Err(
            source.error(lead..lead + 5, "the XML declaration must be the very first thing in the file")
        );
    }
    Document::parse(&source.text).map_err(|error| {
        let line = source
            .text
            .lines()
            .nth(error.pos().row as usize - 1)
            .unwrap_or(&source.text[source.text.len()..]);
        let column = line.char_indices().nth(error.pos().col as usize - 1).map_or(line.len(), |(at, _)| at);
        source.error(source.span_of(&line[column..column]), format!("this is not well-formed XML: {error}"))
    })
}

pub fn read(source: &Source) -> Result<Spec> {
    let document = parse(source)?;
    let root = document.root_element();
    if let Some(unknown) =
        root.children().find(|&node| node.is_element() && !SECTIONS.iter().any(|name| is(node, name)))
    {
        return Err(source
            .error(tag(unknown), format!("unknown element; {}", hint(unknown.tag_name().name(), SECTIONS))));
    }
    let mut spec = Spec::new(source, Dialect::Acts, false);
    for parameter in items(source, root, "Parameters", "Parameter")? {
        let listed = |list| {
            children(parameter, list).flat_map(|list| list.children()).filter(Node::is_element).map(text)
        };
        let invalid: Vec<String> = listed("invalidValues").collect();
        let valid =
            listed("values").filter(|value| !invalid.contains(value)).map(|value| ValueSpec::plain(&value));
        let values = valid
            .chain(invalid.iter().map(|value| ValueSpec { negative: true, ..ValueSpec::plain(value) }))
            .collect();
        let (name, span) = attribute(source, parameter, "name")?;
        spec.add_factor(name.trim(), values, span)?;
    }
    for relation in items(source, root, "Relations", "Relation")? {
        let (strength, span) = attribute(source, relation, "Strength")?;
        let strength = strength.trim().parse().ok().filter(|&strength| strength > 0);
        let strength = strength.ok_or_else(|| source.error(span, "a strength is a whole number from 1"))?;
        let member = |node| attribute(source, node, "name").and_then(|(name, span)| spec.factor(name, span));
        let factors: Vec<FactorId> = children(relation, "Parameter").map(member).collect::<Result<_>>()?;
        if attribute(source, relation, "Default")
            .is_ok_and(|(default, _)| default.eq_ignore_ascii_case("true"))
        {
            spec.strength = Some(strength);
        } else {
            spec.add_group(factors, strength, tag(relation))?;
        }
    }
    for constraint in items(source, root, "Constraints", "Constraint")? {
        let (text, whole) = attribute(source, constraint, "text")?;
        // Entities such as `&amp;` shift positions, and then the whole text is marked.
        let verbatim = !text.trim().is_empty() && source.text.get(whole.clone()) == Some(text);
        add_constraint(&mut spec, text, |span| {
            if verbatim { whole.start + span.start..whole.start + span.end } else { whole.clone() }
        })?;
    }
    add_tests(&mut spec, source, root)?;
    Ok(spec)
}

fn add_tests(spec: &mut Spec, source: &Source, root: Node<'_, '_>) -> Result<()> {
    let count = spec.values.len();
    let outputs =
        children(root, "OutputParameters").flat_map(|list| list.children()).filter(Node::is_element).count();
    let header = children(root, "Header")
        .flat_map(|header| children(header, "Value"))
        .filter_map(|name| spec.find(&text(name)));
    let mut columns: Vec<FactorId> = header.collect();
    if columns.len() != count {
        columns = (0..count).map(FactorId::new).collect();
    }
    for test in items(source, root, "Testset", "Testcase")? {
        let values: Vec<(String, Span)> =
            children(test, "Value").map(|value| (text(value), value.range())).collect();
        // ACTS writes a test's number before its values, and any expected outputs after them.
        let numbered =
            [count + 1 + outputs, count + 1].contains(&values.len()) && values.len() != count + outputs;
        let surplus = numbered || values.len() == count + outputs;
        let cells = values.iter().skip(usize::from(numbered)).take(if surplus { count } else { usize::MAX });
        add_test(
            spec,
            &columns,
            &cells.map(|(text, span)| (text.as_str(), span.clone())).collect::<Vec<_>>(),
            tag(test),
        )?;
    }
    Ok(())
}
