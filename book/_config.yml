title: pyctrex
author: The pyctrex developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [_build, outputs, results]

# _ext/running.py runs the pages.
execute:
  execute_notebooks: "off"
  # A warning in a page's output fails a build with -W.
  stderr_output: warn

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath, substitution]

bibtex_bibfiles: [references.bib]

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.autosummary
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
  local_extensions:
    alt_texts: _ext
    brief_api: _ext
    notebooks: _ext
    running: _ext
  config:
    autodoc_member_order: bysource
    autodoc_typehints: none
    autosummary_generate: false
    bibtex_default_style: plain
    bibtex_reference_style: author_year
    default_role: literal
    html_theme_options:
      home_page_in_toc: true
      navbar_persistent: []  # the sidebar has the search box
      use_download_button: false
    myst_heading_anchors: 3
    napoleon_google_docstring: false
    # Unlike the built-in layout, this one allows several attributes on a line.
    napoleon_custom_sections: [[Attributes, params_style]]
    napoleon_use_param: false
    napoleon_use_rtype: false
