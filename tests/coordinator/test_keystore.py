from datetime import timedelta

import pytest

from crowdvet.errors import InputError
from crowdvet.net import authority
from crowdvet_coordinator.storage.keystore import Keystore, write_service_keys


@pytest.mark.parametrize("name", ["coordinator.key", "fleet.secret", "authority.crt"])
def test_a_damaged_key_is_named_and_never_replaced(tmp_path, name):
    Keystore(tmp_path)
    (tmp_path / name).write_text("oops")
    with pytest.raises(InputError, match=f"{name} is damaged"):
        Keystore(tmp_path)
    assert (tmp_path / name).read_text() == "oops"


def test_dealing_keys_again_keeps_them_and_mends_a_stale_copy(tmp_path):
    write_service_keys(tmp_path, ["broker"])
    secret = (tmp_path / "coordinator/intruder.secret").read_text()
    (tmp_path / "intruder/intruder.secret").write_text("from an earlier fleet")
    write_service_keys(tmp_path, ["broker"])
    assert [path.read_text() for path in (tmp_path / "intruder").iterdir()] == [secret]


def test_an_expired_authority_is_refused_and_its_advice_keeps_the_fleet(tmp_path, monkeypatch):
    run = Keystore(tmp_path).run
    (tmp_path / "authority.crt").unlink()
    with monkeypatch.context() as past:
        past.setattr(authority, "AUTHORITY_LIFE", timedelta(minutes=-10))
        with pytest.raises(InputError, match=r"has expired; remove it and coordinator\.crt"):
            Keystore(tmp_path)
    for name in ("authority.crt", "coordinator.crt"):
        (tmp_path / name).unlink()
    assert Keystore(tmp_path).run == run
