"""Makes a public function of a class of options."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from .base import Group, accepted_type, declared

Keywords = ParamSpec("Keywords")
Returned = TypeVar("Returned")


def takes(
    kind: Callable[Keywords, Group],
) -> Callable[[Callable[[Group], Returned]], Callable[Keywords, Returned]]:
    """Decorates a function of options, so that callers give the options' fields instead."""

    def decorate(run: Callable[[Group], Returned]) -> Callable[Keywords, Returned]:
        parameters = [
            parameter.replace(annotation=accepted_type(parameter.annotation))
            for parameter in inspect.signature(kind).parameters.values()
        ]
        signature = inspect.signature(run).replace(parameters=parameters)

        def function(*arguments: Keywords.args, **keywords: Keywords.kwargs) -> Returned:
            try:
                signature.bind_partial(*arguments, **keywords)
                signature.bind(*arguments, **keywords)
            except TypeError as error:
                raise TypeError(f"{run.__name__}() {error}") from None
            return run(kind(*arguments, **keywords))

        for name in ("__name__", "__qualname__", "__module__"):
            setattr(function, name, getattr(run, name))
        function.__doc__ = f"{inspect.cleandoc(run.__doc__ or '')}\n{_arguments(kind)}"
        function.__annotations__ = {each.name: each.annotation for each in parameters}
        function.__annotations__["return"] = signature.return_annotation
        vars(function)["__signature__"] = signature
        return function

    return decorate


def _arguments(kind: Any) -> str:
    lines = [
        f"{option.name} ({option.form.metavar.lower() or 'switch'}): {option.form.help}"
        for option in declared(kind)
    ]
    return "\nArgs:\n" + textwrap.indent("\n".join(lines), "    ") if lines else ""
