"""The code in the tutorial and in the review's manual prints what they say."""

import doctest
import re
from pathlib import Path

import pytest
from matplotlib import pyplot

DOCS = Path(__file__).parents[1] / "docs"


@pytest.mark.skipif(not DOCS.is_dir(), reason="the docs are not in this distribution")
@pytest.mark.parametrize("name", ["tutorial.md", "review.md"])
def test_the_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    # To doctest, a closing fence would be one more line of output.
    text = re.sub(r"^```.*", "", (DOCS / name).read_text(encoding="utf-8"), flags=re.MULTILINE)
    examples = doctest.DocTestParser().get_doctest(text, {}, name, name, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed, attempted = runner.run(examples)
    pyplot.close("all")
    assert attempted > 0
    assert failed == 0
