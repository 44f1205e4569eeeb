"""The page of public names, from the `__init__.pyi` files and the NumPy docstrings."""

import ast
import importlib
import inspect
import re
import textwrap
from pathlib import Path

import nwb_isi

LISTS = {"Parameters", "Returns", "Attributes", "Raises", "Warns", "Yields", "Other Parameters"}


def python_reference():
    package = Path(nwb_isi.__file__).parent
    lines = ["# Python", "These names are public. All others may change in any release."]
    described = {}
    for stub in [package / "__init__.pyi", *sorted(package.glob("*/__init__.pyi"))]:
        module = importlib.import_module(".".join(stub.parent.relative_to(package.parent).parts))
        lines.append(f"## {module.__name__}")
        for name in _public_names(stub):
            member = getattr(module, name)
            if not callable(member):
                continue
            path = f"{module.__name__}.{name}"
            lines.append(f"### {path}")
            first = described.setdefault(member, path)
            if first == path:
                lines += _entry(name, member)
            else:
                lines.append(f"The same as [`{first}`](#{first.replace('.', '').lower()}).")
    return "\n\n".join(lines)


def _public_names(stub):
    statements = ast.parse(stub.read_text(encoding="utf-8")).body
    imports = [node for node in statements if isinstance(node, ast.ImportFrom)]
    return sorted((alias.name for node in imports for alias in node.names), key=str.lower)


def _entry(name, member):
    if not (inspect.isclass(member) and issubclass(member, Exception)):
        yield f"```python\n{_call(name, member)}\n```"
    summary, *sections = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(member) or "", flags=re.M)
    yield summary
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        yield f"**{title}**"
        if title == "Examples":
            yield f"```pycon\n{body.strip()}\n```"
        elif title == "See Also":
            yield _see_also(body)
        else:
            yield _bullets(body) if title in LISTS else re.sub(r"^\.\. ", "\n", body, flags=re.M)
    if inspect.isclass(member):
        for method, function in vars(member).items():
            own = inspect.isfunction(function) and function.__module__.startswith("nwb_isi")
            if own and not method.startswith("_"):
                yield from _entry(f"{name}.{method}", function)


def _call(name, member):
    """Return the signature without its annotations."""
    signature = inspect.signature(member)
    bare = [
        argument.replace(annotation=argument.empty) for argument in signature.parameters.values()
    ]
    call = name + str(inspect.Signature([argument for argument in bare if argument.name != "self"]))
    return textwrap.fill(call, 88, subsequent_indent="    ", break_on_hyphens=False)


def _bullets(body):
    items = (item.partition("\n") for item in re.split(r"\n+(?=\S)", body.strip()))
    return "\n".join(
        f"- `{head.replace('`', '')}` {' '.join(rest.split())}" for head, _, rest in items
    )


def _see_also(body):
    items = (
        " ".join(item.split()).partition(" : ") for item in re.split(r"\n+(?=\S)", body.strip())
    )
    return "\n".join(f"- `{names}` {why}".rstrip() for names, _, why in items)
