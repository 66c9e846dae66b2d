"""Fails if the files of a crate, or its top-level modules, import each other in a circle.

Usage: tests/circles.py CRATE-FOLDER...
"""

import re
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path


def modules_of(crate):
    """By module path, its code without comments and tests."""
    modules = {}
    for file in (crate / "src").rglob("*.rs"):
        path = file.relative_to(crate / "src").with_suffix("").parts
        code = re.sub(r"//.*", "", file.read_text().split("#[cfg(test)]")[0])
        modules[() if path in [("lib",), ("main",)] else path] = code
    return modules


def paths_in(tree):
    """Each path of a `use` tree, such as `a::{b, c::{d, e}}`."""
    stack, paths = [()], []
    for word, mark in re.findall(r"([\w:*]*)(?: as \w+)?\s*([{},]|$)", tree):
        path = stack[-1] + tuple(part for part in word.split("::") if part)
        if mark == "{":
            stack.append(path)
        elif word:
            paths.append(path)
        if mark == "}":
            stack.pop()
    return paths


def from_root(modules, module, path):
    """The same path from the crate's root, or None if it is another crate's."""
    if path[0] == "crate":
        return path[1:]
    if path[0] == "self":
        return module + path[1:]
    if path[0] == "super":
        return from_root(modules, module[:-1], path[1:] if path[1] == "super" else ("self", *path[1:]))
    return module + path if module + path[:1] in modules else None


def imports_of(modules):
    """By module, the modules that define what it names. A re-export is followed to its source."""
    exported = {}
    for module, code in modules.items():
        for tree in re.findall(r"pub(?:\(\w+\))? use ([^;]*);", code):
            for path in paths_in(tree):
                exported[module + path[-1:]] = from_root(modules, module, path)

    def definer(path):
        depth = max(n for n in range(len(path) + 1) if path[:n] in modules)
        source = exported.get(path[: depth + 1]) if depth < len(path) else None
        return definer(source) if source else path[:depth]

    imports = {}
    for module, code in modules.items():
        trees = re.findall(r"^\s*use ([^;]*);", code, re.MULTILINE)
        trees += re.findall(r"(?<![\w:$])(?:crate|super)(?:::\w+)+(?![\w:])", code)
        paths = (from_root(modules, module, path) for tree in trees for path in paths_in(tree))
        imports[module] = {definer(path) for path in paths if path} - {module}
    return imports


def check(crate):
    files = imports_of(modules_of(crate))
    folders = {}
    for module, imported in files.items():
        folders.setdefault(module[:1], set()).update({it[:1] for it in imported} - {module[:1]})
    for graph in (files, folders):
        try:
            TopologicalSorter(graph).prepare()
        except CycleError as error:
            circle = " <- ".join("::".join(it) or "the root" for it in error.args[1])
            sys.exit(f"{crate}: a circle of imports: {circle}")


for name in sys.argv[1:]:
    check(Path(name))
