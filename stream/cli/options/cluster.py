"""The flags that name a cluster and an auction on it."""

from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stream.cli.options.flags import flag
from stream.errors import InputError

if TYPE_CHECKING:
    from stream.kafka.settings import KafkaSettings

_option = partial(flag, panel="Kafka (or set DESCENT_BROKER, DESCENT_PASSWORD and so on)")


@dataclass(frozen=True)
class ClusterFlags:
    broker: Annotated[str | None, _option("HOST:PORT", "The cluster.")] = None
    prefix: Annotated[str | None, _option(None, "Replaces `descent` in topic names.")] = None
    tls: Annotated[bool | None, _option(None, "Connect with TLS.", "--tls")] = None
    ca_file: Annotated[Path | None, _option(None, "Trust these certificates.")] = None
    cert_file: Annotated[Path | None, _option(None, "A client certificate.")] = None
    key_file: Annotated[Path | None, _option(None, "Its private key.")] = None
    sasl_mechanism: Annotated[
        str | None, _option(None, "PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER.")
    ] = None
    username: Annotated[str | None, _option(None, "For SASL; OAuth's client id.")] = None
    password: Annotated[
        str | None, _option(None, "For SASL. Prefer DESCENT_PASSWORD: others can see flags.")
    ] = None
    token_url: Annotated[str | None, _option("URL", "OAuth's token endpoint.")] = None
    token_scope: Annotated[str | None, _option(None, "The scope to ask it for.")] = None
    token_audience: Annotated[str | None, _option(None, "The audience to ask it for.")] = None
    token_file: Annotated[Path | None, _option(None, "Or read each token from here.")] = None
    sasl_extensions: Annotated[str | None, _option("KEY=VALUE,...", "Sent with a token.")] = None

    def settings(self, **more: Any) -> "KafkaSettings":
        """The settings from these flags, and from `DESCENT_*` variables where a flag is absent."""
        from stream.events.codec import explained
        from stream.kafka.settings import KafkaSettings

        given = {name: value for name, value in (asdict(self) | more).items() if value is not None}
        with explained():
            return KafkaSettings(**given)


@dataclass(frozen=True)
class AuctionFlags:
    auction_id: Annotated[
        str | None, typer.Argument(metavar="AUCTION", help="The auction's id.", show_default=False)
    ] = None
    auction: Annotated[str | None, flag("ID", "The same, as a flag.")] = None

    def given(self) -> str | None:
        if self.auction and self.auction_id and self.auction != self.auction_id:
            raise InputError("the auction is named twice; give it once")
        return self.auction_id or self.auction

    def required(self) -> str:
        if auction := self.given():
            return auction
        raise InputError("name the auction, as an argument or with --auction")
