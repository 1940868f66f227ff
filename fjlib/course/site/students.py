"""Notebooks for students: no solutions, and none of the answers that a lecturer has typed."""

import ast
import copy
from collections.abc import Mapping
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from fjlib.course import conventions
from fjlib.course.copies import RELEASED, Copy, fingerprint

IMPORTS = ("import sympy as sp", "from fjlib.teaching import check")  # what a blank cell may need


def unanswered(notebook: NotebookNode, path: Path) -> NotebookNode:
    """A copy whose exercises hold only statements, blank answers, and cells tagged `given`."""
    notebook, kept, dropped = _without_solutions(notebook), [], 0
    among_exercises = conventions.among_exercises(notebook.cells)
    for place, cell in enumerate(notebook.cells):
        is_set = conventions.statements(conventions.prose(cell)) or conventions.has_tag(
            cell, "given"
        )
        if number := conventions.checked_exercise(cell):
            cell.update(source=blank(cell.source, number), outputs=[], execution_count=None)
        elif place in among_exercises and not is_set:
            dropped += bool(cell.source.strip())
            continue
        kept.append(cell)
    if dropped:
        print(
            f"{path.name}: left out {dropped} cell(s) among the exercises; a `given` tag keeps one."
        )
    notebook.cells = kept
    return notebook


def blank(code: str, number: str) -> str:
    """An answer cell as it was before anything was typed: its imports, names and check."""
    try:
        statements = ast.parse(code).body
    except SyntaxError:
        statements = []
    calls = (node for s in statements for node in ast.walk(s) if isinstance(node, ast.Call))
    given = next((c.args[1] for c in calls if ast.unparse(c.func) == "check" and c.args[1:]), None)
    parts = given.elts if isinstance(given, ast.List | ast.Tuple) else [given]
    names = [part.id for part in parts if isinstance(part, ast.Name)]
    if len(names) < len(parts) or not names:
        names = ["answer"]
    lines = [ast.get_source_segment(code, s) or "" for s in statements if _makes_symbols(s)]
    lines += [_blank_binding(name, statements) for name in names]
    answer = names[0] if len(names) == 1 else f"[{', '.join(names)}]"
    body = "\n".join([*lines, f'check("{number}", {answer})'])
    imports = "\n\n".join(line for line in IMPORTS if line in map(ast.unparse, statements))
    gap = "\n\n\n" if body.startswith("def ") else "\n\n"
    return imports + gap + body if imports else body


def _makes_symbols(statement: ast.stmt) -> bool:
    value = statement.value if isinstance(statement, ast.Assign) else None
    return isinstance(value, ast.Call) and ast.unparse(value.func) in ("sp.Symbol", "sp.symbols")


def _blank_binding(name: str, statements: list[ast.stmt]) -> str:
    for statement in statements:
        match statement:
            case ast.FunctionDef(name=defined, args=arguments) if defined == name:
                listed = ", ".join(argument.arg for argument in arguments.args)
                return f"def {name}({listed}):\n    return ...\n\n"
            case ast.Assign([ast.Name(bound)], ast.List(items)) if bound == name:
                return f"{name} = [{', '.join('...' for _ in items)}]"
    return f"{name} = ..."


def _without_solutions(notebook: NotebookNode) -> NotebookNode:
    notebook = copy.deepcopy(notebook)
    notebook.cells = [cell for cell in notebook.cells if not conventions.has_tag(cell, "solution")]
    return notebook


def lay_out(course: Mapping[Path, bytes], as_saved: Mapping[Path, NotebookNode], to: Path) -> None:
    """Renew the students' folder. What is replaced may hold answers, so none of it is kept."""
    folder = Copy(to, keep_replaced=False)
    for path, notebook in as_saved.items():
        # The first release kept no record, and only took the solutions out.
        name, then = Path(path.name), nbformat.writes(_without_solutions(notebook)).encode()
        folder.recognise(name, fingerprint(name, then), RELEASED.get(f"{to.name}/{name}"))
    folder.renew(course)
    if any(to.glob("*.new.ipynb")):
        print("Someone has edited those that were kept. Look for answers before you hand them out.")
