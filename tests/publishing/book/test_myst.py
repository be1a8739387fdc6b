"""The order of a page's cells, and what it folds."""

from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from mslib._publishing.book.myst import page_notebook


def page(folder, *cells):
    notebook = new_notebook(cells=[new_markdown_cell("# A title"), *cells])
    return [
        cell.source.strip() for cell in page_notebook(notebook, {}, folder, reduced=False).cells
    ]


def saying(source, text, *tags):
    output = new_output("display_data", {"text/markdown": text})
    return new_code_cell(source, outputs=[output], metadata={"tags": list(tags)})


def test_a_summary_leads_the_page_although_it_is_computed_last(tmp_path):
    last = saying("say(x)", "The finding.", "summary")
    shown = page(tmp_path, new_markdown_cell("The method."), last)
    assert shown == ["# A title", "The finding.", "The method."]


def test_a_hidden_output_is_folded_and_its_code_is_not(tmp_path):
    _, code, opening, text, closing = page(tmp_path, saying("x = 1", "Long.", "hide-output"))
    assert (code, opening[:8], text, closing) == ("x = 1", "<details", "Long.", "</details>")
