"""Verdicts as JUnit XML: a suite for each file, and a case for each check."""

import re
from collections.abc import Sequence
from xml.etree import ElementTree

from ..support.files import PathLike, whole_file
from .results import Verdict

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TAGS = {"fail": "failure", "not checked": "skipped"}


def write_junit(verdicts: Sequence[Verdict], errors: Sequence[str], path: PathLike) -> None:
    root = ElementTree.Element("testsuites", name="actitwin validate")
    for facts, text in verdicts:
        suite = ElementTree.SubElement(root, "testsuite", name=facts["file"])
        for name, check in facts["checks"].items():
            case = ElementTree.SubElement(suite, "testcase", classname=facts["file"], name=name)
            if check["outcome"] in _TAGS:
                ElementTree.SubElement(case, _TAGS[check["outcome"]], message=check["summary"]).text = text
    for error in errors:
        case = ElementTree.SubElement(
            ElementTree.SubElement(root, "testsuite", name="unusable"), "testcase", name=error
        )
        ElementTree.SubElement(case, "error", message=error)
    for element in (root, *root):
        for attribute, tag in (
            ("tests", "testcase"),
            ("failures", "failure"),
            ("errors", "error"),
            ("skipped", "skipped"),
        ):
            element.set(attribute, str(len(element.findall(f".//{tag}"))))
    ElementTree.indent(root)
    with whole_file(path) as scratch:
        document = ElementTree.tostring(root, encoding="unicode")
        scratch.write_text(
            '<?xml version="1.0" encoding="UTF-8"?>\n' + _NOT_IN_XML.sub("?", document), encoding="utf-8"
        )
