"""An MkDocs hook that adds the pages whose source is elsewhere in the repository."""

import posixpath
import re
from pathlib import Path

from command_reference import command_reference
from gallery import gallery
from mkdocs.structure.files import File
from python_reference import python_reference

from nwb_isi.recording import conventions

CHECKOUT = Path(__file__).resolve().parents[2]
COPIED = {
    "extensions/ndx-isi/README.md": "reference/ndx-isi.md",
    "CONTRIBUTING.md": "contributing.md",
}
TUTORIALS = {
    f"tutorials/{script.name}": f"tutorials/{script.stem}.md"
    for script in sorted(CHECKOUT.glob("tutorials/*.py"))
}
SOURCES = {page: source for source, page in (COPIED | TUTORIALS).items()}


def on_files(files, config):
    pages = {
        "reference/commands.md": command_reference(),
        "reference/python.md": python_reference(),
    }
    for page, source in SOURCES.items():
        text = (CHECKOUT / source).read_text(encoding="utf-8")
        pages[page] = tutorial_page(text, source) if source in TUTORIALS else text
    for page, text in (pages | gallery()).items():
        files.append(File.generated(config, page, content=text))
    return files


def on_page_markdown(markdown, page, **_):
    """Turn links that work in the repository into links that work in the manual."""
    here = page.file.src_uri
    folder = posixpath.dirname(SOURCES.get(here, f"docs/{here}"))

    def relink(match):
        target = posixpath.normpath(posixpath.join(folder, match[1]))
        target = (COPIED | TUTORIALS).get(target, target.removeprefix("docs/"))
        return "](" + posixpath.relpath(target, posixpath.dirname(here) or ".")

    markdown = markdown.replace("<!-- conventions -->", conventions_table())
    return re.sub(r"\]\(([\w./-]+\.(?:md|py))(?=[#)])", relink, markdown)


def conventions_table():
    lines = ["| role | columns | used by | values |", "|---|---|---|---|"]
    for role, names, used_by, reading in conventions.COLUMNS:
        if isinstance(reading, dict):
            reading = ", ".join(f"{code} {label}" for code, label in reading.items())
        elif type(reading) is tuple:
            reading = "; or ".join(reading)
        lines.append(f"| {role} | `{'`, `'.join(names)}` | {used_by} | {reading or ''} |")
    lines += ["", "| label | words |", "|---|---|"]
    lines += [
        f"| `{label}` | {', '.join(words)} |" for label, words in conventions.LABEL_WORDS.items()
    ]
    return "\n".join(lines)


def tutorial_page(script, source):
    """Return a script in jupytext's percent format as Markdown."""
    _, *cells = re.split(r"^# %%", script, flags=re.MULTILINE)
    parts = []
    for cell in cells:
        kind, _, body = cell.partition("\n")
        if "[markdown]" in kind:
            parts.append(re.sub(r"^# ?", "", body.strip(), flags=re.MULTILINE))
        else:
            parts.append(f"```python\n{body.strip()}\n```")
    return "\n\n".join([*parts, f"To run all of this: `python {source}`."])
