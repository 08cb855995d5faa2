"""What routes depend on: the service, and a token of a high enough role."""

from collections.abc import Awaitable, Callable
from typing import Annotated

from fastapi import Depends, Request
from fastapi.security import HTTPBearer

from plantmark.server.console.cookies import credentials, is_from_console
from plantmark.server.fleet.tokens import bearer, foreign_plants, require_role
from plantmark.server.service import Service
from plantmark.store import Actor, Role, Token

# Only tells OpenAPI about the header: `bearer` reads it, for the stream too.
_SCHEME = Depends(HTTPBearer(auto_error=False))


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


TheService = Annotated[Service, Depends(_service)]


async def token_of(request: Request, service: TheService, _: object = _SCHEME) -> Token:
    if is_from_console(request):
        return await service.console.sessions.token_of(credentials(request))
    return await service.fleet.authenticate(bearer(request.scope["headers"]))


TheToken = Annotated[Token, Depends(token_of)]


def _at_least(role: Role) -> Callable[..., Awaitable[Actor]]:
    async def authorise(token: TheToken) -> Actor:
        require_role(token, role)
        return token.actor

    return authorise


async def _viewer_or_its_gateway(token: TheToken, id: str) -> Actor:
    if refusal := foreign_plants(token, [id]).get(id):
        raise refusal
    return token.actor


ViewerOrItsGateway = Annotated[Actor, Depends(_viewer_or_its_gateway)]
Viewer = Annotated[Actor, Depends(_at_least("viewer"))]
Operator = Annotated[Actor, Depends(_at_least("operator"))]
Admin = Annotated[Actor, Depends(_at_least("admin"))]
