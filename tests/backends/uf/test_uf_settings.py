import pytest

from tests.backends.uf.bench import settings_in
from tlmau.backends.options import with_options
from tlmau.settings import SettingError


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("user", "ninechars"),
        ("password", "a b"),
        ("charset", "utf-16"),
        ("charset", "utf-7"),
        ("charset", "no-such"),
        ("inbox", "out"),
        ("inbox", "http://127.0.0.1/in"),
        ("inbox", "ftp://["),
        ("outbox", "ftp://me:secret@127.0.0.1/out"),
        ("ftp_user", "without-ftp"),
        ("ca_file", "without-ftps.pem"),
        ("internal_domains", ["@umg.example"]),
        ("operator_address", "operator"),
    ],
)
def test_a_wrong_setting_is_refused_by_name(tmp_path, key, value):
    with pytest.raises(SettingError) as raised:
        settings_in(tmp_path, **{key: value})
    assert raised.value.key == f"uf.{key}"


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("cost_centre", "x" * 31),
        ("cost_centre", "A\n"),
        ("cost_centre", "."),
        ("logo", "A\r\n/MODULE B"),
        ("form", "two words"),
        ("mail_from", "a@example.org\n"),
        ("mail_from", "a" * 70 + "@example.org"),
        ("archive", "rar"),
        ("quote_text", "maybe"),
    ],
)
def test_a_wrong_option_is_refused_by_name(tmp_path, key, value):
    with pytest.raises(SettingError) as raised:
        with_options(settings_in(tmp_path), {key: value})
    assert raised.value.key == key


def test_a_folder_is_relative_to_the_configuration_and_a_url_is_not(tmp_path):
    settings = settings_in(tmp_path, inbox="ftp://127.0.0.1/in")
    assert (settings.outbox, settings.inbox) == (tmp_path / "out", "ftp://127.0.0.1/in")
