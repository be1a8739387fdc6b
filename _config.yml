# Jupyter Book's settings. `mslib book` runs the notebooks first, and gathers them with the pages of
# book/ in one folder, to which the paths here are relative.
title: Comparing multi-state outcomes
author: the mslib contributors
copyright: "2026"
only_build_toc_files: true

execute:
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

bibtex_bibfiles: [references.bib]

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
  config:
    autodoc_member_order: bysource
    autodoc_typehints: none
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    html_show_copyright: false
    myst_heading_anchors: 4
    napoleon_use_ivar: true
    napoleon_use_rtype: false
    nb_merge_streams: true
    # Labels from the data keep their quotes and dashes.
    smartquotes: false
