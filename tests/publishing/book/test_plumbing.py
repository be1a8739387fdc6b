import pytest

from mslib._publishing.notebooks.plumbing import without_plumbing


@pytest.mark.parametrize(
    ("source", "shown"),
    [
        ("x = 1\n\n# It must be.\nassert (\n    x\n)  # so\n\ny = 2", "x = 1\n\ny = 2"),
        ("x = 1\nnp.testing.assert_allclose(x, 1)\nsay(f'''\n{x}\n''')", "x = 1"),
        ("x = 1\n\n# Wording\nword = 'one'\nsay(word)", "x = 1"),
        ("if x:\n    say('a')\nelse:\n    say('b')", ""),
        ("for x in y:\n    z = x\n    assert z", "for x in y:\n    z = x"),
        ("answer('One', 1)", ""),
        ("x = 1\nshow(\n    x.plot('é'),\n    caption='a',\n    alt='b',\n)", "x = 1\nx.plot('é')"),
        ("ax.plot(x)\nshow(ax, caption='a', alt='b')", "ax.plot(x)"),
        ("if x:\n    table(x.head(), caption='a')", "if x:\n    x.head()"),
        ("table(\n    f(\n        x,\n    ),\n    caption='a',\n)", "f(\n    x,\n)"),
        ("table(\n    x\n    .head(),\n    caption='a',\n)", "(x\n.head())"),
        ("show_rates(study, 'Size.')\nchapter.introduce('Text.')", ""),
        ("def tell():\n    say('a')", None),
        ("x = 'é'; assert x", None),
        ("essay('a')\nx = 'assert'", None),
        ("%time x = 1\nassert x", None),
    ],
)
def test_a_page_shows_the_statistics_and_not_the_plumbing(source, shown):
    assert without_plumbing(source) == (source if shown is None else shown)
