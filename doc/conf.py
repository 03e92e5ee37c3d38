"""Sphinx settings. Nothing here needs a network, to build or to read."""

from pathlib import Path

import skqnt
from skqnt.regions.columns import COLUMNS, NEW

project = "skqnt"
copyright = "the skqnt developers"
release = version = skqnt.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
templates_path = ["_templates"]
# Files that ignore letter case would mix up the pages of these two.
autosummary_filename_map = {"skqnt.Morphometry": "skqnt.Morphometry-class"}
default_role = "py:obj"

autodoc_typehints = "none"
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False

sphinx_gallery_conf = {
    "examples_dirs": "../gallery",
    "gallery_dirs": "auto_examples",
    "within_subsection_order": "FileNameSortKey",
    "backreferences_dir": "generated/examples",
    "doc_module": ("skqnt",),
    "reference_url": {"skqnt": None},
    "prefer_full_module": [r"skqnt\.(io|plot|synthetic)"],
    "remove_config_comments": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "capture_repr": (),
}

html_theme = "pydata_sphinx_theme"
html_title = "skqnt"
html_static_path = ["_static"]
html_css_files = ["wide_code.css"]
html_show_sourcelink = False
html_theme_options = {"header_links_before_dropdown": 8}
html_sidebars = {page: [] for page in ("install", "jobs", "accuracy", "speed", "contributing")}


def write_columns():
    """Write the list of a region's columns, with a row for all that mean the same."""
    groups = {}
    for name in NEW:
        groups.setdefault(COLUMNS[name].meaning, []).append(name)
    rows = [("Column", "Unit", "Meaning")]
    for meaning, names in groups.items():
        unit = COLUMNS[names[0]].unit("L", 3) if len(names) == 1 else "various"
        rows.append((", ".join(f"``{name}``" for name in names), unit, meaning))
    lines = [".. list-table::", "   :header-rows: 1", "   :widths: 3 1 6", ""]
    lines += ["   * - " + "\n     - ".join(row) for row in rows]
    target = Path(__file__).parent / "generated" / "columns.inc"
    target.parent.mkdir(exist_ok=True)
    target.write_text("\n".join(lines) + "\n", "utf-8")


write_columns()
