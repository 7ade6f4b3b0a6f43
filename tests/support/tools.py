"""Outside programs. A missing one skips a test, except in CI, where it fails it."""

import os
import shutil

import pytest

from closedform.export.documents import compile_pdf


def need(program):
    if not shutil.which(program):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")


def assert_typesets(source):
    """A whole document compiles, with no overfull box and no label used twice."""
    need("pdflatex")
    pdf, log = compile_pdf(source)
    assert pdf.startswith(b"%PDF")
    assert [line for line in log.splitlines() if "Overfull" in line or "multiply" in line] == []


def in_plain_article(fragment, packages="amsmath"):
    preamble = f"\\documentclass{{article}}\\usepackage{{{packages}}}"
    return f"{preamble}\\begin{{document}}\n{fragment}\\end{{document}}"
