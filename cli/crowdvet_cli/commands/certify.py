"""`crowdvet certify`."""

import sys
import tempfile
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from crowdvet.errors import FleetError, InputError
from crowdvet.names import split_names
from crowdvet_cli import fleet_options as shared

if TYPE_CHECKING:
    from crowdvet.node.identity.issuing import Issuer


def _flag(name: str, help: str) -> object:
    return typer.Option(f"--{name}", help=help, rich_help_panel="Other actions")


def _value(name: str, metavar: str, help: str) -> object:
    return typer.Option(f"--{name}", metavar=metavar, help=help, rich_help_panel="Other actions")


def command(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME]...", help="The robots.", show_default=False),
    ] = None,
    authority: Annotated[
        Path | None,
        shared.option("authority", "DIR", "The fleet's authority. It is made if there is none."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Gets a folder for each robot.")
    ] = None,
    days: Annotated[
        int, typer.Option(metavar="NUMBER", min=1, max=3650, help="A certificate's life.")
    ] = 365,
    request: Annotated[
        bool, _flag("request", "On the robot: make its key and a request, with no authority.")
    ] = False,
    sign: Annotated[
        Path | None, _value("sign", "FILE", "Certify the key in this request as NAME.")
    ] = None,
    renew: Annotated[bool, _flag("renew", "Issue a new certificate for the same key.")] = False,
    revoke: Annotated[bool, _flag("revoke", "Have every node distrust these robots.")] = False,
    replace: Annotated[
        bool, _flag("replace", "Certify a new key, revoke the old, and let the robot back in.")
    ] = False,
    broker_host: Annotated[
        str | None,
        _value("broker-host", "NAMES", "Also certify the broker by these names, in OUT/broker."),
    ] = None,
    broker: Annotated[
        str | None, _value("broker", "URL", "Publish the list of revocations on this broker.")
    ] = None,
    broker_ca: shared.BrokerCa = None,
) -> None:
    """Give real robots their identities. With no name, list those that have one."""
    from crowdvet.node.identity import issuing

    names = list(dict.fromkeys(names or []))
    if request + renew + revoke + bool(sign or replace) > 1:
        raise InputError("choose one of --request, --sign, --renew, --revoke and --replace")
    if (request or renew or revoke or replace) and not names:
        raise InputError("name at least one robot")
    if sign and len(names) != 1:
        raise InputError("--sign takes exactly one name")
    if out is None and (broker_host or (names and not revoke)):
        raise InputError("say where the files go with --out DIR")
    folders = {name: issuing.folder_of(out or Path(), name) for name in names}
    if request:
        for name, folder in folders.items():
            print(f"{name}: have the authority sign {issuing.write_request(name, folder)}")
        return
    if authority is None:
        raise InputError("name the authority's folder with --authority DIR")
    is_new = bool(names or broker_host) and not (renew or revoke or replace)
    with issuing.open_issuer(authority, create=is_new) as issuer:
        version = issuer.register.revocations_version
        if revoke:
            issuer.revoke(names)
            print("\n".join(f"{name}: revoked" for name in names))
        else:
            _certify(issuer, folders, timedelta(days=days), sign, renew=renew, replace=replace)
        if broker_host and out:
            issuer.certify_broker(
                [host for host in split_names(broker_host) if host], out / "broker"
            )
            print(f"The broker's keys are in {out / 'broker'}")
        _finish(issuer, version, broker, broker_ca, is_idle=not (names or broker_host))


def _certify(
    issuer: "Issuer",
    folders: dict[str, Path],
    life: timedelta,
    request: Path | None,
    *,
    renew: bool,
    replace: bool,
) -> None:
    from crowdvet.net.identity import load_key
    from crowdvet.node.identity.certificate import KEY_FILE, day_of
    from crowdvet.node.identity.issuing import read_request

    if len(set(folders.values())) < len(folders):
        raise InputError("two of these names would share a folder; give each its own --out")
    # Every name is checked before the first is certified.
    for name, folder in folders.items():
        issuer.holder_of(folder, name)
        if renew or replace:
            issuer.entry(name)
        if not replace:
            issuer.check_not_revoked(name)
    for name, folder in folders.items():
        made, verb = issuer.holder_of(folder, name), "certified"
        if renew:
            made, verb = issuer.renew(name, folder, life), "renewed"
        elif made and not (replace or request):
            verb = "kept"
        else:
            if replace and made and not request:
                (folder / KEY_FILE).unlink(missing_ok=True)
            key = (
                read_request(request, name) if request else load_key(folder / KEY_FILE).public_key()
            )
            made = issuer.certify(name, key, folder, life, replace=replace)
        print(f"{name}: {verb} in {folder}, until {day_of(made.expires)}")
        if len({one.key for one in issuer.entry(name).certificates if not one.revoked}) > 1:
            _note(f"{name!r} has an earlier key that is still valid; --replace revokes it")


def _finish(
    issuer: "Issuer", version: int, broker: str | None, broker_ca: Path | None, *, is_idle: bool
) -> None:
    from crowdvet.node.identity.certificate import day_of

    if broker:
        _publish(issuer, broker, broker_ca)
    elif issuer.register.revocations_version != version:
        _note("no node knows of this yet; publish it with --authority DIR --broker URL")
    elif is_idle:
        for name, entry in issuer.register.robots.items():
            until = day_of(entry.certificates[-1].expires)
            print(f"{name}: {'revoked' if entry.revoked else f'valid until {until}'}")


def _publish(issuer: "Issuer", url: str, broker_ca: Path | None) -> None:
    import asyncio

    from crowdvet.net.authority import AUTHORITY_CERTIFICATE
    from crowdvet.net.identity import write_private
    from crowdvet.net.link import publish_once
    from crowdvet.node.identity.certificate import fleet_broker
    from crowdvet.node.topics import NodeTopics

    with tempfile.TemporaryDirectory(prefix="crowdvet-") as name:
        authority = Path(name) / AUTHORITY_CERTIFICATE
        write_private(authority, issuer.fleet.pem)
        broker = fleet_broker(url, broker_ca, authority, *issuer.certify_publisher(Path(name)))
    topic = NodeTopics(issuer.fleet.run).revocations
    if fault := asyncio.run(publish_once(broker, topic, issuer.revocations, retain=True)):
        raise FleetError(
            f"the revocations are saved, but not published on {broker.url}: {fault}."
            " Try again with --authority DIR --broker URL"
        )
    print(f"The revocations are published on {broker.url}")


def _note(text: str) -> None:
    print(f"note: {text}", file=sys.stderr)
