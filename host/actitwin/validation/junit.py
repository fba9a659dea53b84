"""Verdicts as JUnit XML: a suite for each file, and a case for each check."""

import re
from collections.abc import Sequence
from xml.etree import ElementTree

from ..support.files import PathLike, whole_file
from .results import Verdict

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TAGS = {"fail": "failure", "no match": "failure", "not checked": "skipped", "too little movement": "skipped"}


def write_junit(verdicts: Sequence[Verdict], errors: Sequence[str], path: PathLike, strict: bool = False) -> None:
    """A health finding fails its case only if `strict`. Otherwise it is that case's output."""
    root = ElementTree.Element("testsuites", name="actitwin validate")
    for facts, text, _ in verdicts:
        suite = ElementTree.SubElement(root, "testsuite", name=facts["file"])
        cases = dict(facts["checks"])
        if facts["health"]["outcome"] != "not checked":
            cases["health"] = facts["health"]
        if "beside" in facts:
            cases["beside"] = facts["beside"]
        for name, check in cases.items():
            case = ElementTree.SubElement(suite, "testcase", classname=facts["file"], name=name)
            if tag := _TAGS.get("fail" if strict and check["outcome"] == "warning" else check["outcome"]):
                ElementTree.SubElement(case, tag, message=check["summary"]).text = text
            elif check["outcome"] in ("warning", "match"):
                ElementTree.SubElement(case, "system-out").text = text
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
