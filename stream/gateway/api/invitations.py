"""The buyer's routes for invitations: one at a time, or from an uploaded log."""

import secrets
from collections.abc import Iterator, Sequence
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response

from stream.errors import InputError
from stream.events import Arrival, Open
from stream.events.inputs import gather_demand
from stream.gateway import limits
from stream.gateway.api.access import AsBuyer, Gateway
from stream.gateway.api.auctions import After, AuctionId, PageSize
from stream.gateway.api.bodies import CSV, JsonRoute, csv_file, read_body, wants_csv
from stream.gateway.api.models import Link, LinkPage, NewInvitation, Reading, Upload, as_event
from stream.gateway.credentials import digest
from stream.gateway.records import Invitation
from stream.gateway.uploads import read_upload
from stream.valuations import VALUATIONS

router = APIRouter(route_class=JsonRoute, tags=["buyer"])

_FILE = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
_AT_ONCE = 500


@router.post("/auctions/{id}/invitations", status_code=201)
async def invite(
    request: Request, gateway: AsBuyer, auction: AuctionId, body: NewInvitation
) -> Link:
    """Invite one seller. A repeat gives the same token."""
    (invitation,) = await _invite(gateway, auction, [as_event(body, Arrival, auction=auction)])
    return _link(request, gateway, invitation)


@router.post(
    "/auctions/{id}/invitations/upload",
    status_code=201,
    openapi_extra={"requestBody": {"required": True, "content": _FILE}},
)
async def invite_from_log(
    request: Request, gateway: AsBuyer, auction: AuctionId, how: Annotated[Reading, Query()]
) -> Upload:
    """Invite every agent of the log that is the body. It needs no cost column, and none is kept."""
    content = await read_body(request, limits.UPLOAD_BYTES)
    flags = {name: value for name, value in how.model_dump(exclude={"filename"}).items() if value}
    sellers = await read_upload(how.filename, content, _opening(gateway, auction), flags)
    await _invite(gateway, auction, sellers.arrivals)
    return Upload(invited=len(sellers.arrivals), notes=sellers.notes, warnings=sellers.warnings)


@router.get("/auctions/{id}/invitations", response_model=LinkPage, responses=CSV)
async def list_invitations(
    request: Request,
    gateway: AsBuyer,
    auction: AuctionId,
    after: After = "",
    limit: PageSize = limits.PAGE,
) -> LinkPage | Response:
    """Each seller's link and state, by agent. `Accept: text/csv` gives them all at once."""
    view = gateway.pipeline.view

    def rows(after: str) -> Iterator[tuple[str, str, str]]:
        while page := view.invitations(auction, after, limits.PAGE):
            links = (_link(request, gateway, invitation) for invitation in page)
            yield from ((link.agent, link.url or "", link.state) for link in links)
            after = page[-1].arrival.agent

    if wants_csv(request):
        return csv_file("links", ("agent", "url", "state"), rows(after))
    found = view.invitations(auction, after, limit + 1)
    return LinkPage(
        invitations=[_link(request, gateway, invitation) for invitation in found[:limit]],
        next=found[limit - 1].arrival.agent if found[limit:] else None,
    )


async def _invite(gateway: Gateway, auction: str, arrivals: Sequence[Arrival]) -> list[Invitation]:
    """Store the invitations that are new. If one of them is wrong, none is stored."""
    pipeline, new = gateway.pipeline, []
    _check_traits(_opening(gateway, auction), arrivals)
    for arrival in arrivals:
        earlier = _earlier(gateway, arrival)
        if not earlier and pipeline.view.summary(auction).totals.result:
            raise HTTPException(409, "the auction has finished")
        salt = earlier.salt if earlier else secrets.token_hex(16)
        token_digest = digest(gateway.key.token(salt))
        if not earlier or earlier.digest != token_digest:
            new.append(Invitation(arrival=arrival, salt=salt, digest=token_digest))
    for start in range(0, len(new), _AT_ONCE):
        await pipeline.publish(new[start : start + _AT_ONCE])
    # Another call may have invited the same agent meanwhile, and the first in the topic stands.
    return [stored for arrival in arrivals if (stored := _earlier(gateway, arrival))]


def _earlier(gateway: Gateway, arrival: Arrival) -> Invitation | None:
    earlier = gateway.pipeline.view.invitation(arrival.auction, arrival.agent)
    if earlier and earlier.arrival.to_agent() != arrival.to_agent():
        raise HTTPException(409, f"agent: {arrival.agent!r} is already invited, with other traits")
    return earlier


def _opening(gateway: Gateway, auction: str) -> Open:
    if opening := gateway.pipeline.view.summary(auction).totals.opening:
        return opening
    raise HTTPException(409, "the auction's terms are unknown: retention has removed its open")


def _check_traits(opening: Open, arrivals: Sequence[Arrival]) -> None:
    """Ask the valuation now, so that the buyer learns of a mistake, and not the seller."""
    valuation = VALUATIONS[opening.valuation]
    if hasattr(valuation, "check") and not opening.parts:
        check = valuation(gather_demand(opening.radius, [opening])).check  # type: ignore[attr-defined]
        for arrival in arrivals:
            try:
                check(arrival.to_agent())
            except InputError as error:
                raise InputError(f"agent {arrival.agent!r}: {error}") from None


def _link(request: Request, gateway: Gateway, invitation: Invitation) -> Link:
    """The token is in the link's fragment, which a browser sends to no server."""
    arrival, token = invitation.arrival, gateway.key.token(invitation.salt)
    state = gateway.pipeline.view.seller(arrival.auction, arrival.agent).state
    if digest(token) != invitation.digest:
        return Link(agent=arrival.agent, state=state, token=None, url=None)
    home = (gateway.public_url or str(request.base_url)).rstrip("/")
    return Link(agent=arrival.agent, state=state, token=token, url=f"{home}/invitation#{token}")
