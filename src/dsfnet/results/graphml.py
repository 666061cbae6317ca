"""GraphML for Cytoscape. Importing networkx for its writer would take longer than a small run."""

import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from dsfnet.views.graph import EDGE_ATTRIBUTES, NODE_ATTRIBUTES, Graph

_TYPES = {str: "string", float: "double", int: "int", bool: "boolean"}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_graphml(graph: Graph, path: Path) -> None:
    root = Element("graphml", xmlns="http://graphml.graphdrawing.org/xmlns")
    for owner, attributes in (("node", NODE_ATTRIBUTES), ("edge", EDGE_ATTRIBUTES)):
        for key, kind in attributes.items():
            SubElement(root, "key", {"id": key, "for": owner, "attr.name": key, "attr.type": _TYPES[kind]})
    body = SubElement(root, "graph", id="network", edgedefault="directed")
    for name, values in graph.nodes:
        _add_data(SubElement(body, "node", id=_text(name)), values)
    for source, target, values in graph.edges:
        _add_data(SubElement(body, "edge", source=_text(source), target=_text(target)), values)
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _add_data(element: Element, values: dict[str, Any]) -> None:
    for key, value in values.items():
        text = str(value).lower() if isinstance(value, bool) else _text(str(value))
        SubElement(element, "data", key=key).text = text


def _text(text: str) -> str:
    """XML cannot hold most control characters, so they are spelt out, as in \\x07."""
    return _NOT_IN_XML.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
