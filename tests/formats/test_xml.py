"""The XML parser that VTU and XDMF files go through."""

import pytest

from meshcert.errors import FormatError
from meshcert.formats import LimitError, Limits
from meshcert.formats.core import xml
from meshcert.formats.core.limits import Budget
from meshcert.formats.core.source import Source


def parse(text, **options):
    return xml.parse(Source(text.encode(), "a.xml", Budget(Limits(xml_depth=4))), **options)


def test_attributes_text_and_lines():
    text = """
<?xml version="1.0"?><!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" []>
<a name="é&gt;>" sign="é&#x3b1;"><b/>1 &amp; <!-- c -->2<![CDATA[ 3]]>
<c>4</c><d><e/></d><f></f></a>"""
    root = parse(text)
    assert xml.root_tag(text.encode()) == b"a"
    assert root.attributes == {"name": "é>>", "sign": "éα"}
    assert [(e.tag, e.line, e.text) for e in root.walk()] == [
        ("a", 3, "1 & 2 3"), ("b", 3, ""), ("c", 4, "4"), ("d", 4, ""), ("e", 4, ""), ("f", 4, ""),
    ]  # fmt: skip


def test_a_character_reference_beside_utf8():
    assert parse('<a name="&#233;t&#233; à &#10;"/>').get("name") == "été à \n"


def test_parsing_can_stop_before_bytes_that_are_not_xml():
    root = parse('<a><b x="1">_\0<<', until="b")
    start, stop = root.find("b").spans[0]
    assert root.data[start:stop] == b"_\0<<"


@pytest.mark.parametrize(
    "text",
    [
        '<!DOCTYPE a [<!ENTITY x "1">]><a>&x;</a>',
        '<!DOCTYPE a [<!ENTITY x SYSTEM "neighbour.txt">]><a>&x;</a>',
        '<!DOCTYPE a SYSTEM "a.dtd"><a>&x;</a>',
    ],
)
def test_entities_are_refused(text):
    with pytest.raises(FormatError, match="line 1: uses the XML entity 'x'"):
        parse(text)


def test_nesting_is_limited():
    assert len(list(parse("<a>" * 4 + "</a>" * 4).walk())) == 4
    with pytest.raises(LimitError, match="limit of 4"):
        parse("<a>" * 5 + "</a>" * 5)
