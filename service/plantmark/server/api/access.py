"""What routes depend on: the service, and a token of a high enough role."""

from collections.abc import Awaitable, Callable
from typing import Annotated

from fastapi import Depends, Request
from fastapi.security import HTTPBearer

from plantmark.server.fleet.tokens import bearer, require_role
from plantmark.server.service import Service
from plantmark.store import Actor, Role

# Only tells OpenAPI about the header: `bearer` reads it, for the stream too.
_SCHEME = Depends(HTTPBearer(auto_error=False))


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


TheService = Annotated[Service, Depends(_service)]


def _at_least(role: Role) -> Callable[..., Awaitable[Actor]]:
    async def authorise(request: Request, service: TheService, _: object = _SCHEME) -> Actor:
        token = await service.fleet.authenticate(bearer(request.scope["headers"]))
        require_role(token, role)
        return token.actor

    return authorise


Viewer = Annotated[Actor, Depends(_at_least("viewer"))]
Operator = Annotated[Actor, Depends(_at_least("operator"))]
Admin = Annotated[Actor, Depends(_at_least("admin"))]
