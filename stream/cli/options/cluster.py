"""The flags that name a cluster and an auction on it."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stream.errors import InputError

if TYPE_CHECKING:
    from stream.kafka.settings import KafkaSettings


def _option(*names: str, text: str, **more: Any) -> Any:
    panel = "Kafka (or set DESCENT_BROKER, DESCENT_PASSWORD and so on)"
    return typer.Option(*names, help=text, rich_help_panel=panel, show_default=False, **more)


@dataclass(frozen=True)
class ClusterFlags:
    broker: Annotated[str | None, _option(text="The cluster.", metavar="HOST:PORT")] = None
    prefix: Annotated[str | None, _option(text="Replaces `descent` in topic names.")] = None
    tls: Annotated[bool | None, _option("--tls", text="Connect with TLS.")] = None
    ca_file: Annotated[Path | None, _option(text="Trust these certificates.")] = None
    cert_file: Annotated[Path | None, _option(text="A client certificate.")] = None
    key_file: Annotated[Path | None, _option(text="Its private key.")] = None
    sasl_mechanism: Annotated[
        str | None, _option(text="PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512.")
    ] = None
    username: Annotated[str | None, _option(text="For SASL.")] = None
    password: Annotated[
        str | None, _option(text="For SASL. Prefer DESCENT_PASSWORD: others can see flags.")
    ] = None

    def settings(self, **more: Any) -> "KafkaSettings":
        """A flag that was given wins over its variable."""
        from pydantic import ValidationError

        from stream.events.codec import describe
        from stream.kafka.settings import KafkaSettings

        given = {name: value for name, value in (asdict(self) | more).items() if value is not None}
        try:
            return KafkaSettings(**given)
        except ValidationError as error:
            raise InputError(describe(error)) from None


@dataclass(frozen=True)
class AuctionFlags:
    auction_id: Annotated[
        str | None, typer.Argument(metavar="AUCTION", help="The auction's id.", show_default=False)
    ] = None
    auction: Annotated[str | None, typer.Option(metavar="ID", help="The same, as a flag.")] = None

    def given(self) -> str | None:
        if self.auction and self.auction_id and self.auction != self.auction_id:
            raise InputError("the auction is named twice; give it once")
        return self.auction_id or self.auction

    def required(self) -> str:
        if auction := self.given():
            return auction
        raise InputError("name the auction, as an argument or with --auction")
