"""GraphML through NetworkX, after spelling out the parts of the format that it would pass over."""

from __future__ import annotations

import re
from copy import deepcopy
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

_GRAPH = re.compile(r"<(?:\w+:)?graph[\s>/]")
_NAMESPACE = "{http://graphml.graphdrawing.org/xmlns}"


def parse_graphml(text: str) -> Any:
    import networkx

    if "<!ENTITY" in text:
        raise ValueError("it declares entities")
    # The text is decoded already, whatever encoding it declares.
    text = re.sub(r"^\s*<\?xml.*?\?>", lambda match: "\n" * match[0].count("\n"), text, count=1, flags=re.S)
    if len(_GRAPH.findall(text)) > 1 or "default>" in text:
        root = ElementTree.fromstring(text)
        for element in root.iter():
            element.tag = element.tag if element.tag.startswith("{") else _NAMESPACE + element.tag
        _split_defaults(root)
        _flatten(root)
        text = ElementTree.tostring(root, encoding="unicode")
    return networkx.parse_graphml(text, force_multigraph=True)


def _split_defaults(root: Element) -> None:
    """A key is for all kinds of element unless it says otherwise, and so is its default."""
    for key in root.findall(f"{_NAMESPACE}key"):
        for kind in ("node", "edge") if key.get("for", "all") == "all" else ():
            copy = deepcopy(key)
            copy.attrib.update({"id": f"{key.get('id')} for each {kind}", "for": kind})
            root.insert(0, copy)


def _flatten(root: Element) -> None:
    """The nodes and edges of a graph within a node belong to the whole."""
    graphs = root.findall(f"{_NAMESPACE}graph")
    if len(graphs) > 1:
        raise ValueError(f"it holds {len(graphs)} graphs, and a space is one; save that one alone")
    for whole in graphs:
        for graph in whole.iter(f"{_NAMESPACE}graph"):
            if (own := graph.get("edgedefault")) and own != whole.get("edgedefault", "undirected"):
                for edge in graph.findall(f"{_NAMESPACE}edge"):
                    edge.attrib.setdefault("directed", str(own == "directed").lower())
        members = [each for kind in ("node", "edge", "hyperedge") for each in whole.iter(_NAMESPACE + kind)]
        for member in members:
            member.attrib.pop("yfiles.foldertype", None)
            for nested in member.findall(f"{_NAMESPACE}graph"):
                member.remove(nested)
        whole[:] = [*whole.findall(f"{_NAMESPACE}data"), *members]
