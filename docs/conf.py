"""The manual and the API reference as a site: `make docs`."""

from scorewright import __version__

project = "Scorewright"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "literal"
highlight_language = "python"
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseEstimator,object,BaseException",
}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False
html_theme = "furo"
html_show_copyright = False


def setup(app):
    from pygments.lexers.python import PythonLexer

    # Examples that need a cluster are marked apart, and read as Python.
    app.add_lexer("pyspark", PythonLexer)
    app.connect("autodoc-skip-member", skip_scikit_learns_own)
    app.connect("autodoc-process-signature", hide_constructors_of_results)
    app.connect("include-read", offer_the_notebooks)


def skip_scikit_learns_own(app, what, name, member, skip, options):
    return skip or getattr(member, "__module__", "").startswith("sklearn")


def offer_the_notebooks(app, path, parent, content):
    content[0] = content[0].replace("](notebooks/", "](../notebooks/")


def hide_constructors_of_results(app, what, name, kind, options, signature, returns):
    """Users are handed these, and never make them."""
    results = ("Development", "Profile", "Review", "Scorecard", "Snapshots", "Techniques")
    is_result = name.rpartition(".")[2] in results
    return ("", None) if is_result else None
