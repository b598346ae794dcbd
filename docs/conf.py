"""The manual as a site: ``sphinx-build -W -c docs . build/site``, in the top folder.

The sources are the repository as it lies, so that one relative link serves both the
site and a reader of the Markdown. Pages stay plain Markdown: the sidebar is added here.
"""

import re
from pathlib import Path

import fusedreg

SIDEBAR = {
    "Manual": "guide planning assumptions results figures",
    "Your data": "input studies dependence curves outcomes limits screening",
    "Notebooks": "../notebooks/*",
    "Reference": "api methods/index validation/index architecture ../CHANGELOG",
}

project = "fusedreg"
release = fusedreg.__version__
extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc"]
root_doc = "docs/index"
include_patterns = ["docs/**.md", "docs/**.rst", "notebooks/*.ipynb", "CHANGELOG.md"]
exclude_patterns = [".*", "build"]

myst_heading_anchors = 3
nb_execution_mode = "off"  # The notebooks are stored with their outputs.

default_role = "py:obj"
autodoc_default_options = {"members": True, "inherited-members": "BaseException"}
autodoc_member_order = "groupwise"
autodoc_typehints = "none"
add_module_names = False
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"fusedreg {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False


def toctree(entries, caption=""):
    options = [":hidden:", ":glob:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["\n```{toctree}", *options, "", *entries, "```\n"])


def add_navigation(app, name, source):
    """Put pages in the sidebar; a folder's follow the order of its index's links."""
    if name == root_doc:
        for caption, pages in SIDEBAR.items():
            source[0] += toctree(pages.split(), caption)
    elif name.endswith("/index"):
        pages = re.findall(r"\]\(([\w-]+)\.md\)", source[0])
        source[0] += toctree(dict.fromkeys(pages))
    elif name == "docs/api":
        source[0] = re.sub(r"`(\w+)`", link_to_docstring, source[0])
        source[0] += toctree(["reference/*"])


def link_to_docstring(code):
    for module in (fusedreg, fusedreg.graphics, fusedreg.datasets):
        if code[1] in module.__all__:
            return f"{{py:obj}}`~{module.__name__}.{code[1]}`"
    return code[0]


def add_entrance(app, error):
    page = f'<meta http-equiv="refresh" content="0; url={root_doc}.html">\n'
    Path(app.outdir, "index.html").write_text(page, encoding="utf-8")


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("build-finished", add_entrance)
