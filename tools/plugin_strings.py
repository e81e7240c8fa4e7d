"""Write the plugin's strings to a Qt Linguist file, or add the new ones to a file that exists.

Translate it with Qt Linguist, and compile it with lrelease to resources/i18n/spglm_LANGUAGE.qm.
"""

from __future__ import annotations

import argparse
import ast
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import spglm_core as sg

PLUGIN = Path(__file__).resolve().parents[1] / "plugin"


def strings() -> Iterator[str]:
    """Yield each literal that is passed to tr, and the words of the options that the algorithms offer."""
    for path in sorted(PLUGIN.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "tr":
                yield from (str(text.value) for text in node.args if isinstance(text, ast.Constant))
            elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "(key, section, jobs)":
                for job in ast.literal_eval(node.value)[2]:
                    for option in sg.describe_options(job):
                        yield from (option.name, option.help, *(meaning for _, meaning in option.menu))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="such as spglm_fr.ts")
    path = parser.parse_args().file
    earlier = ElementTree.parse(path).iter("message") if path.exists() else ()
    known = {message.findtext("source"): message for message in earlier}
    root = ElementTree.Element("TS", version="2.1", language=path.stem.partition("_")[2])
    context = ElementTree.SubElement(root, "context")
    ElementTree.SubElement(context, "name").text = "SpatialGLM"
    for text in filter(None, dict.fromkeys(strings())):
        if text not in known:
            known[text] = ElementTree.Element("message")
            ElementTree.SubElement(known[text], "source").text = text
            ElementTree.SubElement(known[text], "translation", type="unfinished")
        context.append(known[text])
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


if __name__ == "__main__":
    main()
