"""What a request's path means: with or without the proxy's prefix, and for which methods."""

from collections.abc import Iterable

from fastapi.routing import APIRoute
from starlette.routing import BaseRoute, Match
from starlette.types import Scope


def _first_part(path: str) -> str:
    return path[1:].partition("/")[0]


class Paths:
    def __init__(self, prefix: str, routes: Iterable[BaseRoute]) -> None:
        self._prefix = prefix
        self._routes = [route for route in routes if isinstance(route, APIRoute)]
        self._first_parts = {_first_part(route.path) for route in self._routes}
        self._is_ambiguous = _first_part(prefix) in self._first_parts

    def own(self, scope: Scope) -> str:
        """A proxy may or may not have taken the prefix off. Routing and the check of access must see one path."""
        path: str = scope["path"]
        if self._prefix:
            rest = path[len(self._prefix) :]
            if f"{path}/".startswith(f"{self._prefix}/") and self._can_follow_prefix(rest):
                path = rest or "/"
            scope["path"] = self._prefix + path
        return path

    def _can_follow_prefix(self, rest: str) -> bool:
        """Under the prefix `/models`, `/models/live` has lost its prefix and `/models/models/live` has not."""
        return not self._is_ambiguous or (rest != "" and _first_part(rest) in self._first_parts)

    def allowed(self, scope: Scope) -> str:
        """For the header `Allow`."""
        matching = (route for route in self._routes if route.matches(scope)[0] != Match.NONE)
        methods = {method for route in matching for method in route.methods or ()}
        return ", ".join(sorted(methods | {"HEAD"} if "GET" in methods else methods))

    def parameters(self, scope: Scope) -> list[str] | None:
        """The query parameters that the request's route takes. None if it has no route."""
        route = next((route for route in self._routes if route.matches(scope)[0] == Match.FULL), None)
        return [field.alias for field in route.dependant.query_params] if route else None
