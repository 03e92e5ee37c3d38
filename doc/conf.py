"""Sphinx settings. Nothing here needs a network, to build or to read."""

import re
from pathlib import Path

import skqnt
from skqnt.regions.columns import COLUMNS, NEW
from skqnt.report._declaring import Table
from skqnt.report._measures import SECTIONS
from skqnt.report._options import all_options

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
html_sidebars = {
    page: [] for page in ("install", "jobs", "glossary", "accuracy", "speed", "contributing")
}


def write_table(name, widths, rows):
    """Write rows, the first of which is the header, as a file for a page to include."""
    lines = [".. list-table::", "   :header-rows: 1", f"   :widths: {widths}", ""]
    lines += ["   * - " + "\n     - ".join(row) for row in rows]
    target = Path(__file__).parent / "generated" / f"{name}.inc"
    target.parent.mkdir(exist_ok=True)
    target.write_text("\n".join(lines) + "\n", "utf-8")


def literals(names):
    """Return names as code."""
    return ", ".join(f"``{name}``" for name in names)


def write_columns():
    """Write the list of a region's columns, with a row for all that mean the same."""
    groups = {}
    for name in NEW:
        groups.setdefault(COLUMNS[name].meaning, []).append(name)
    rows = [("Column", "Unit", "Meaning")]
    for meaning, names in groups.items():
        unit = COLUMNS[names[0]].unit("L", 3) if len(names) == 1 else "various"
        rows.append((literals(names), unit, meaning))
    write_table("columns", "3 1 6", rows)


def write_options():
    """Write the list of the options."""
    rows = [("Flag", "Value", "Meaning")]
    for option in all_options().values():
        value = literals(option.choices or filter(None, [option.metavar]))
        meaning = re.sub(r"--[a-z-]+", r"``\g<0>``", option.help)
        rows.append((literals([option.flag]), value, f"{meaning[0].upper()}{meaning[1:]}."))
    write_table("options", "2 3 6", rows)


def write_fields():
    """Write the list of a report's fields, with a row for all that mean the same."""
    groups = {}
    for section in SECTIONS:
        for field in section.fields:
            is_table = isinstance(field, Table)
            if field.is_stored or is_table:
                meaning = f"A table. {field.meaning}" if is_table else field.meaning
                meaning += "" if field.is_stored else " It is in the CSV and ``tables`` only."
                unit = field.described.typeset_unit("L", 3)
                key = (unit, meaning, str(field.since or section.since) * field.is_stored)
                groups.setdefault(section.title, {}).setdefault(key, {})[field.name] = None
    rows = [("Where", "Field", "Unit", "Meaning", "Version")]
    for title, fields in groups.items():
        for number, (key, names) in enumerate(fields.items()):
            rows.append(("" if number else title, literals(names), *key))
    write_table("fields", "2 3 1 5 1", rows)


write_columns()
write_options()
write_fields()
