"""Make mkdocstrings show parameters as their docstrings list them."""

import importlib
import itertools
import re

import griffe


class AsWritten(griffe.Extension):
    """Correct two things in what griffe, the parser of mkdocstrings, makes of the source."""

    def on_function(self, *, func, **_):
        """In a signature, show the value of a default that is a named constant."""
        for parameter in func.parameters:
            if isinstance(parameter.default, griffe.ExprName):
                value = getattr(importlib.import_module(func.module.path), parameter.default.name, None)
                if isinstance(value, int | float):
                    parameter.default = repr(value)

    def on_object(self, *, obj, **_):
        """Keep parameters that share a description in one entry, with the type that the docstring gives.

        griffe would repeat the description for each, with the type and the default of the first.
        """
        for section in obj.docstring.parsed if obj.docstring else ():
            if section.kind is griffe.DocstringSectionKind.parameters:
                groups = [list(group) for _, group in itertools.groupby(section.value, lambda item: item.description)]
                section.value = [self.joined(group, obj.docstring.value) for group in groups]

    @staticmethod
    def joined(group, docstring):
        names = ", ".join(item.name for item in group)
        kind = re.search(rf"^{re.escape(names)} : (.*)", docstring, re.MULTILINE)
        return griffe.DocstringParameter(names, annotation=kind and kind[1], description=group[0].description)
