"""XML as a small tree, without namespaces, entities or anything fetched from outside."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl

from defusedxml import DefusedXmlException
from defusedxml.expatreader import DefusedExpatParser

from crowdvet import limits
from crowdvet.files.documents import too_deep, too_many_values
from crowdvet.files.text import TextFile

# The text is already decoded, whatever it declares; and a DTD that is only named is not needed.
_PREAMBLE = re.compile(r"<\?xml\s[^>]{0,200}>|<!DOCTYPE\s[^>\[]{0,400}>")
_HEAD_CHARACTERS = 4_096
_VALUES_PER_ELEMENT = 4


@dataclass(slots=True)
class Element:
    tag: str
    """In lower case and without a prefix. The attributes' names are in lower case too."""
    attributes: dict[str, str]
    line: int
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def descendants(self, skipping: str = "") -> Iterator["Element"]:
        """In the order of the file, without going into elements called `skipping`."""
        waiting = self.children[::-1]
        while waiting:
            element = waiting.pop()
            yield element
            if element.tag != skipping:
                waiting += element.children[::-1]


def parse_xml(file: TextFile) -> Element:
    elements = file.text.count("<") - file.text.count("</")
    if _VALUES_PER_ELEMENT * elements + file.text.count("=") > limits.DOCUMENT_VALUES_MAX:
        raise too_many_values(file)
    head = _PREAMBLE.sub(lambda found: "\n" * found[0].count("\n"), file.text[:_HEAD_CHARACTERS])
    parser = DefusedExpatParser(forbid_dtd=True)
    builder = _TreeBuilder(file, parser)
    parser.setContentHandler(builder)
    try:
        parser.parse(io.BytesIO((head + file.text[_HEAD_CHARACTERS:]).encode()))
    except DefusedXmlException:
        cause = "declares XML entities or a DTD of its own, which are never read"
        raise file.error(cause, parser.getLineNumber()) from None
    except SAXParseException as error:
        raise file.error(f"not valid XML: {error.getMessage()}", error.getLineNumber()) from None
    return builder.open[0][0].children[0]


class _TreeBuilder(ContentHandler):
    def __init__(self, file: TextFile, parser: DefusedExpatParser) -> None:
        super().__init__()
        self._file, self._parser = file, parser
        self.open: list[tuple[Element, list[str]]] = [(Element("", {}, 0), [])]

    def startElement(self, name: str, attrs: AttributesImpl) -> None:  # noqa: N802
        line = self._parser.getLineNumber() or 0
        if len(self.open) > limits.DOCUMENT_DEPTH_MAX:
            raise too_deep(self._file, line)
        attributes = {key.lower(): value for key, value in attrs.items()}
        element = Element(name.rpartition(":")[2].lower(), attributes, line)
        self.open[-1][0].children.append(element)
        self.open.append((element, []))

    def characters(self, content: str) -> None:
        if self.open[-1][1] or not content.isspace():
            self.open[-1][1].append(content)

    def endElement(self, name: str) -> None:  # noqa: N802
        element, pieces = self.open.pop()
        element.text = "".join(pieces).strip()
